// Routes for screens and instruments. They use only the URL fragment, so the console works under any proxy path.

import { PERIOD_MS } from "../feeds/candles.js";

/** @import { Period } from "../feeds/candles.js" */
/** @typedef {{ screen: keyof typeof SCREEN_TITLES, symbol?: string, period?: Period }} Route */

export const SCREEN_TITLES = { market: "Market", trade: "Trade", operate: "Operate", projector: "Projector" };

/** @param {string} text */
function decodeSymbol(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // a hand-typed URL with an unescaped %
  }
}

/** @returns {Route} */
export function getRoute() {
  const [, screen = "", symbol, query] = /^#\/([^/?]*)\/?([^?]*)(.*)/.exec(location.hash) ?? [];
  const period = new URLSearchParams(query).get("period") ?? "";
  return {
    screen: Object.hasOwn(SCREEN_TITLES, screen) ? /** @type {Route["screen"]} */ (screen) : "market",
    symbol: symbol ? decodeSymbol(symbol) : undefined,
    period: Object.hasOwn(PERIOD_MS, period) ? /** @type {Period} */ (period) : undefined,
  };
}

/** @param {Route} route */
export function toUrl({ screen, symbol, period }) {
  if (screen === "operate" || symbol === undefined) return `#/${screen}`;
  return `#/${screen}/${encodeURIComponent(symbol)}${period ? `?period=${period}` : ""}`;
}
