// The participant table, and the details of the selected participant.

import { pollQuery, watchStream } from "../feeds/feed.js";
import { getAssetPrecision } from "../feeds/markets.js";
import { watchOrders } from "../feeds/orders.js";
import { AbortScope } from "../lib/abort.js";
import { formatDecimal, formatSigned } from "../lib/format.js";
import { buildBalancesTable } from "../trade/account.js";
import { buildCancelAction, buildOpenOrdersTable } from "../trade/orders.js";
import { buildPositionsTable } from "../trade/positions.js";
import { toCell, toProfitCell } from "../ui/cells.js";
import { buildButton, el } from "../ui/dom.js";
import { buildFeedTable, buildNotice, buildPanel, buildTabbedPanel } from "../ui/panel.js";
import * as q from "../wire/qualifiers.js";
import * as actions from "./participant_actions.js";
import { cancelOrders } from "./phases.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { ScreenContext } from "../shell/screen_context.js" */
/** @import { Tab } from "../ui/panel.js" */
/** @import { Column } from "../ui/table.js" */
/** @import { AssetTotals, NetTrading, Participant, Standings } from "../wire/messages.js" */
/** @typedef {Feed<{ participants: Participant[] } | undefined>} ParticipantsFeed */

const POLL_INTERVAL_MS = 1000;
const STANDINGS_INTERVAL_MS = 3000;

/** @type {(context: ScreenContext, participants: ParticipantsFeed, mpId: string) => HTMLElement} */
function buildNetTradingTable({ signal }, participants, mpId) {
  return buildFeedTable(signal, {
    label: "Net traded",
    feed: participants,
    rows: () => participants.value?.participants.find((row) => row.mpId === mpId)?.instruments ?? [],
    emptyText: "It has not traded.",
    key: (/** @type {NetTrading} */ net) => net.instrument,
    columns: [
      { title: "Symbol", cell: (net) => net.instrument },
      { title: "Bought less sold", isNumber: true, cell: (net) => formatSigned(net.netQuantity) },
      { title: "Cash, before fees", isNumber: true, cell: (net) => formatSigned(net.netCash, 2) },
    ],
  }).element;
}

/** @type {(context: ScreenContext, participants: ParticipantsFeed, participant: Participant) => HTMLElement} */
function buildDetailPanel(context, participants, { mpId, mpName }) {
  const { client } = context;
  const cancelAll = () => cancelOrders(client, `of ${mpName}`, { mpId });
  const tools = [buildButton("Cancel all", cancelAll, { class: "small destructive" })];
  /** @type {(title: string, build: (context: ScreenContext) => HTMLElement) => Tab<ScreenContext>} */
  const buildTab = (title, build) => ({ title, open: (tab) => ({ content: build(tab), tools }) });
  const { element } = buildTabbedPanel(context, { title: "Participant", kind: "detail" }, [
    buildTab("Open orders", (tab) =>
      buildOpenOrdersTable(tab, watchOrders(tab, { mpId }), (order) => [
        buildCancelAction(client, q.toAdminQualifier("cancelOrder"), order),
      ]),
    ),
    buildTab("Positions", (tab) => buildPositionsTable(tab, watchStream(tab, q.POSITIONS, { mpId }))),
    buildTab("Balances", (tab) => buildBalancesTable(tab, watchStream(tab, q.ACCOUNT_BALANCE, { mpId }))),
    buildTab("Net traded", (tab) => buildNetTradingTable(tab, participants, mpId)),
  ]);
  element.firstElementChild?.prepend(el("h2", { class: "truncated" }, mpName));
  return element;
}

/** @type {(markets: ScreenContext["markets"], standings: Feed<Standings | undefined>) => Column<Participant>[]} */
function buildParticipantColumns(markets, standings) {
  /** @param {Participant} participant */
  function toPnlCell({ mpName }) {
    const pnl = standings.value?.standings.find((row) => row.mpName === mpName)?.pnl;
    return toProfitCell(pnl, getAssetPrecision(markets.value, standings.value?.asset));
  }
  /** @param {Participant} participant */
  function toStateCell({ blocked, simulated, connections }) {
    if (blocked) return toCell("Blocked", "badge danger");
    if (simulated) return toCell("Simulated", "badge");
    return connections === "0" ? toCell("Offline", "badge") : toCell("Online", "badge success");
  }
  return [
    { title: "Name", cell: ({ mpName }) => toCell(mpName, "truncated", mpName) },
    { title: "Id", hideOnPhone: true, cell: ({ mpId }) => mpId },
    { title: "State", cell: toStateCell },
    { title: "Connections", isNumber: true, hideIfNarrow: true, cell: (row) => formatDecimal(row.connections) },
    { title: "Open orders", isNumber: true, hideOnPhone: true, cell: (row) => formatDecimal(row.openOrders) },
    { title: "Profit", isNumber: true, cell: toPnlCell },
  ];
}

/**
 * @param {ScreenContext} context
 * @param {Feed<{ assets: AssetTotals[] } | undefined>} ledger
 */
export function buildParticipantPanels(context, ledger) {
  const { client, signal, markets } = context;
  /** @type {ParticipantsFeed} */
  const participants = pollQuery(context, q.toAdminQualifier("participants"), POLL_INTERVAL_MS);
  const standings = pollQuery(context, q.toAdminQualifier("standings"), STANDINGS_INTERVAL_MS);
  const search = el("input", { type: "search", placeholder: "Search", "aria-label": "Search participants" });
  const scope = new AbortScope(signal);
  const hint = "View shows a participant's orders, positions and balances here.";
  const emptyNotice = buildNotice("Nobody is chosen", hint);
  const detail = el("div", { class: "slot" }, el("section", { class: "panel detail" }, emptyNotice));
  let selectedId = "";
  /** @param {Participant} participant */
  function selectParticipant(participant) {
    selectedId = participant.mpId;
    detail.replaceChildren(buildDetailPanel({ ...context, signal: scope.renew() }, participants, participant));
    detail.firstElementChild?.scrollIntoView({ block: "nearest" });
    list.update();
  }
  const getAssets = () => ledger.value?.assets.map((row) => row.assetName) ?? [];
  /** @param {Participant} participant */
  const matchesSearch = ({ mpName }) => mpName.toLowerCase().includes(search.value.trim().toLowerCase());
  const list = buildFeedTable(signal, {
    label: "Participants",
    feed: participants,
    extraFeeds: [standings],
    rows: () => participants.value?.participants.filter(matchesSearch) ?? [],
    emptyText: "Nobody matches.",
    key: (row) => row.mpId,
    isCurrent: (row) => row.mpId === selectedId,
    columns: buildParticipantColumns(markets, standings),
    actions: (row) => [
      { label: "View", run: () => selectParticipant(row) },
      { label: "Deposit", run: () => actions.transfer(client, row, getAssets()), isDisabled: !getAssets().length },
      { label: "Drill", run: () => actions.injectFaults(client, row) },
      row.blocked
        ? { label: "Unblock", run: () => actions.unblock(client, row) }
        : { label: "Block", run: () => actions.block(client, row), isDestructive: true },
    ],
  });
  search.addEventListener("input", list.update);
  return [buildPanel({ title: "Participants", kind: "participants", tools: [search] }, list.element), detail];
}
