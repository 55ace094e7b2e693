import { buildChartPanel } from "../chart/panel.js";
import { watchTicker } from "../feeds/instrument.js";
import { buildInstrumentsPanel } from "./instruments.js";
import { buildLadderPanel } from "./ladder.js";
import { buildSummary } from "./summary.js";
import { buildTapePanel } from "./tape.js";

/** @import { InstrumentContext } from "../shell/screen_context.js" */

/** @param {InstrumentContext} context */
export function buildMarketScreen(context) {
  const summary = buildSummary(context, watchTicker(context, context.instrument.symbol));
  const builders = [buildInstrumentsPanel, buildChartPanel, buildLadderPanel, buildTapePanel];
  return [summary, ...builders.map((build) => build(context))];
}
