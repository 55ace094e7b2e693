// Standings, chart and book for a projector. There are no controls: the URL selects the content.

import { buildCandleChart } from "../chart/chart.js";
import { watchCandles } from "../feeds/candles.js";
import { pollQuery, watchStream } from "../feeds/feed.js";
import { watchTicker } from "../feeds/instrument.js";
import { getAssetPrecision } from "../feeds/markets.js";
import { buildLadder } from "../market/ladder.js";
import { buildSummary } from "../market/summary.js";
import { toUrl } from "../shell/routes.js";
import { appendUnit, toProfitCell } from "../ui/cells.js";
import { el, setText } from "../ui/dom.js";
import { buildFeedView, buildPanel } from "../ui/panel.js";
import { buildTable } from "../ui/table.js";
import { Code } from "../wire/errors.js";
import * as q from "../wire/qualifiers.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { Standing, Standings } from "../wire/messages.js" */

const POLL_INTERVAL_MS = 1000;
const MAX_STANDINGS = 30;
const NOT_PUBLIC =
  "The standings are not public. Set public_standings = true in the configuration file, or log in as the operator first.";

/** @param {InstrumentContext} context */
function buildStandingsPanel(context) {
  const { client, signal, markets } = context;
  /** @type {Feed<Standings | undefined>} */
  const feed = client.hasPermission("operate")
    ? pollQuery(context, q.toAdminQualifier("standings"), POLL_INTERVAL_MS)
    : watchStream(context, q.PUBLIC_STANDINGS, { interval: POLL_INTERVAL_MS });
  const unit = el("span", { class: "muted" });
  const list = buildTable({
    label: "Standings",
    key: (/** @type {Standing} */ row) => row.mpName,
    columns: [
      { title: "Rank", cell: (row) => row.rank },
      { title: "Name", cell: (row) => row.mpName },
      {
        title: "Profit",
        isNumber: true,
        cell: (row) => toProfitCell(row.pnl, getAssetPrecision(markets.value, feed.value?.asset)),
      },
    ],
  });
  function draw() {
    const { asset, standings = [] } = feed.value ?? {};
    list.update(standings.slice(0, MAX_STANDINGS), standings.length);
    list.element.style.setProperty("--rows", String(Math.min(standings.length, MAX_STANDINGS + 1)));
    setText(unit, appendUnit("Profit", asset && `in ${asset}`));
    return standings.length ? undefined : "Nobody may trade here yet.";
  }
  const explainRejection = () => (feed.rejection?.code === Code.NO_PERMISSION ? NOT_PUBLIC : undefined);
  const view = buildFeedView(signal, { feed, content: list.element, draw, explainRejection });
  return buildPanel({ title: "Standings", kind: "standings", tools: [unit] }, view.element);
}

/** @param {InstrumentContext} context */
export function buildProjectorScreen(context) {
  const { signal, instrument, route } = context;
  const exitScreen = () => location.assign(toUrl({ ...route, screen: "market" }));
  window.addEventListener("keydown", (event) => event.key === "Escape" && exitScreen(), { signal });
  const candles = watchCandles(context, instrument, route.period);
  return [
    buildSummary(context, watchTicker(context, instrument.symbol)),
    buildStandingsPanel(context),
    buildPanel({ title: "Chart", kind: "chart" }, buildCandleChart(signal, { instrument, candles, isFixed: true })),
    buildPanel({ title: "Order book", kind: "ladder" }, buildLadder(context, instrument.pricePrecision)),
  ];
}
