// Server health, from `time`, `/readyz` and, if this browser may read it, `/metrics`.

import { createFeed } from "../feeds/feed.js";
import { getAssetPrecision } from "../feeds/markets.js";
import { sleep } from "../lib/abort.js";
import { formatDecimal } from "../lib/format.js";
import { buildStatList, toCell, toRoundedCell } from "../ui/cells.js";
import { openDialog } from "../ui/dialog.js";
import { buildButton } from "../ui/dom.js";
import { buildFeedTable, buildFeedView, buildPanel } from "../ui/panel.js";
import { reportOutcome } from "../ui/toasts.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { ScreenContext } from "../shell/screen_context.js" */
/** @import { Column } from "../ui/table.js" */
/** @import { VenueClient } from "../wire/reconnect.js" */
/** @import { AssetTotals } from "../wire/messages.js" */
/** @typedef {{ atMs: number, readiness: string | undefined, metrics: Map<string, number> }} Sample */

const POLL_INTERVAL_MS = 2000;

/** @type {(path: string, signal: AbortSignal) => Promise<string | undefined>} */
const fetchText = (path, signal) =>
  fetch(path, { signal, cache: "no-store" })
    .then((response) => response.text())
    .catch(() => undefined);

/** @type {(signal: AbortSignal, includeMetrics: boolean) => Promise<Sample>} */
async function takeSample(signal, includeMetrics) {
  const [readiness, text] = await Promise.all([
    fetchText("readyz", signal),
    includeMetrics ? fetchText("metrics", signal) : "",
  ]);
  const metrics = new Map();
  for (const [, name, value] of (text ?? "").matchAll(/^orderwire_(\w+) (\S+)$/gm)) metrics.set(name, Number(value));
  return { atMs: performance.now(), readiness, metrics };
}

/** @param {Sample[]} samples The latest sample, then the previous one. */
function getSampleStats([current, previous = current]) {
  const [, state, role, lag] = /^(.*): role=(\w+) lag=(\d+)/.exec(current.readiness ?? "") ?? [];
  /** @param {string} name */
  const getDelta = (name) => (current.metrics.get(name) ?? 0) - (previous.metrics.get(name) ?? 0);
  /** @param {number | undefined} count */
  const formatInteger = (count) => (count === undefined ? undefined : formatDecimal(Math.round(count).toString()));
  const hasRates = current.metrics.size > 0 && previous !== current;
  const syncCount = getDelta("sync_seconds_count");
  const syncTime = syncCount ? `${((1000 * getDelta("sync_seconds_sum")) / syncCount).toFixed(1)} ms` : "Idle";
  return {
    State: state === "ready" ? toCell("Ready", "badge success") : toCell(state ?? "Unknown", "badge danger"),
    Role: role && (role === "leader" ? "Leader" : `Follower, ${lag} records behind`),
    Connections: formatInteger(current.metrics.get("connections")),
    "Resting orders": formatInteger(current.metrics.get("resting_orders")),
    "Commands a second": hasRates
      ? formatInteger((1000 * getDelta("commands_total")) / (current.atMs - previous.atMs))
      : undefined,
    "Journal sync": hasRates ? syncTime : undefined,
    Metrics: current.metrics.size ? undefined : "Only on the server's machine",
  };
}

/** @param {VenueClient} client */
function openReloadDialog(client) {
  openDialog({
    title: "Reload the configuration file",
    text: "Its changes apply at once. They may cancel orders, and a changed key loses its connections.",
    confirm: "Reload",
    isDestructive: true,
    run: async () =>
      ["The configuration file was applied.", ...((await client.callAdmin("reloadConfig")).warnings ?? [])].join(" "),
  });
}

/** @param {ScreenContext} context */
export function buildHealthPanel({ client, signal, clock }) {
  const samples = createFeed({ client, signal }, /** @type {Sample[]} */ ([]), async (attempt) => {
    /** @type {Sample | undefined} */
    let previous;
    while (!attempt.signal.aborted) {
      const sample = await takeSample(attempt.signal, !previous || previous.metrics.size > 0);
      attempt.publish(previous ? [sample, previous] : [sample]);
      previous = sample;
      await sleep(POLL_INTERVAL_MS, attempt.signal);
    }
  });
  const statList = buildStatList("key-values");
  function draw() {
    statList.update({
      ...getSampleStats(samples.value),
      "Round trip": clock.value && `${clock.value.roundTripMs.toFixed(1)} ms`,
      "Latest event": formatDecimal(clock.value?.time.lastTrackingNumber),
    });
    return undefined;
  }
  const writeSnapshot = () => reportOutcome(client.callAdmin("snapshot"), "A snapshot was written.");
  const tools = [
    buildButton("Snapshot", writeSnapshot, { class: "small" }),
    buildButton("Reload file", () => openReloadDialog(client), { class: "small" }),
  ];
  const view = buildFeedView(signal, { feed: samples, extraFeeds: [clock], content: statList.element, draw });
  return buildPanel({ title: "Server", kind: "health", tools }, view.element);
}

/** @type {(context: ScreenContext, ledger: Feed<{ assets: AssetTotals[] } | undefined>) => HTMLElement} */
export function buildLedgerPanel({ signal, markets }, ledger) {
  /** @type {(title: string, field: "balances" | "fees" | "insurance") => Column<AssetTotals>} */
  const buildColumn = (title, field) => ({
    title,
    isNumber: true,
    cell: (totals) => toRoundedCell(totals[field], getAssetPrecision(markets.value, totals.assetName)),
  });
  const list = buildFeedTable(signal, {
    label: "Ledger",
    feed: ledger,
    rows: () => ledger.value?.assets ?? [],
    emptyText: "This venue has no assets.",
    key: (totals) => totals.assetName,
    columns: [
      { title: "Asset", cell: (totals) => totals.assetName },
      buildColumn("Balances", "balances"),
      buildColumn("Fees", "fees"),
      buildColumn("Insurance", "insurance"),
    ],
  });
  return buildPanel({ title: "Ledger", kind: "ledger" }, list.element);
}
