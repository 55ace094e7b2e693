import { PERIOD_MS, watchCandles } from "../feeds/candles.js";
import { AbortScope } from "../lib/abort.js";
import { getRoute, toUrl } from "../shell/routes.js";
import { el } from "../ui/dom.js";
import { buildRadioGroup } from "../ui/fields.js";
import { buildPanel } from "../ui/panel.js";
import { drawOnChange } from "../ui/redraw.js";
import { buildCandleChart } from "./chart.js";

/** @import { Period } from "../feeds/candles.js" */
/** @import { InstrumentContext } from "../shell/screen_context.js" */
/** @import { AccountOverlay } from "./chart.js" */

/**
 * Builds the chart and its period selector. The period is stored in the URL.
 * @param {InstrumentContext} context
 * @param {AccountOverlay} [account]
 */
export function buildChartPanel({ client, signal, route, instrument }, account) {
  const options = /** @type {[Period, string][]} */ (Object.keys(PERIOD_MS).map((name) => [name, name]));
  const periods = buildRadioGroup({ label: "Period", kind: "plain" }, options);
  const [scope, container] = [new AbortScope(signal), el("div", { class: "tab-body" })];

  /** @param {Period | undefined} period */
  function showPeriod(period) {
    const chartSignal = scope.renew();
    const candles = watchCandles({ client, signal: chartSignal }, instrument, period);
    container.replaceChildren(buildCandleChart(chartSignal, { instrument, candles, account }));
    drawOnChange(chartSignal, [candles], () => {
      periods.value = candles.value.period;
    });
  }

  periods.element.addEventListener("change", () => {
    location.replace(toUrl({ ...route, symbol: instrument.symbol, period: periods.value }));
  });
  window.addEventListener("hashchange", () => showPeriod(getRoute().period), { signal });
  showPeriod(route.period);
  return buildPanel({ title: "Chart", kind: "chart", tools: [periods.element] }, container);
}
