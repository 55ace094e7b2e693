// The entry point: connects, and shows the screen selected by the URL.

import { watchClock } from "./feeds/clock.js";
import { watchMarkets } from "./feeds/markets.js";
import { AbortScope } from "./lib/abort.js";
import { buildMarketScreen } from "./market/screen.js";
import { buildOperateScreen } from "./operate/screen.js";
import { buildProjectorScreen } from "./projector/screen.js";
import { buildHeader } from "./shell/header.js";
import { buildLoginButton, clearLogin, loadLogin } from "./shell/login.js";
import { getRoute, SCREEN_TITLES } from "./shell/routes.js";
import { initTheme } from "./shell/theme.js";
import { buildTradeScreen } from "./trade/screen.js";
import { el } from "./ui/dom.js";
import { buildNotice } from "./ui/panel.js";
import { drawOnChange } from "./ui/redraw.js";
import { showToast, toasts } from "./ui/toasts.js";
import { Code, describeError } from "./wire/errors.js";
import { VenueClient } from "./wire/reconnect.js";

/** @import { Route } from "./shell/routes.js" */
/** @import { ScreenContext } from "./shell/screen_context.js" */
/** @typedef {{ dependsOn: unknown, build: (context: ScreenContext) => HTMLElement[] }} ScreenPlan */

const INSTRUMENT_SCREENS = { market: buildMarketScreen, trade: buildTradeScreen, projector: buildProjectorScreen };

const appSignal = new AbortController().signal;
const url = `${location.protocol.replace("http", "ws")}//${location.host}${location.pathname}`;
const client = new VenueClient(url, loadLogin());
const root = { client, signal: appSignal };
const app = { ...root, markets: watchMarkets(root), clock: watchClock(root) };
const [main, scope] = [el("main"), new AbortScope(appSignal)];
let screenKey = "";

/** @type {(title: string, text: string, action?: (client: VenueClient) => HTMLElement) => ScreenPlan} */
const planNotice = (title, text, action) => ({
  dependsOn: text,
  build: () => [buildNotice(title, text, action?.(client))],
});

/** @type {(route: Route) => ScreenPlan} */
function planScreen({ screen, symbol }) {
  const { state, rejection, value: markets } = app.markets;
  if (state === "loading") return planNotice("Connecting…", "The venue's instruments will be here in a moment.");
  if (screen === "operate") return { dependsOn: undefined, build: buildOperateScreen };
  if (state === "rejected" && rejection?.code === Code.NOT_LOGGED_IN) {
    return planNotice("Log in to see the market", "This venue's prices are not public.", buildLoginButton);
  }
  if (state === "rejected") return planNotice("The market can't be shown", describeError(rejection));
  if (!markets.size) return planNotice("There are no instruments", "The operator adds them in the configuration file.");
  const instrument = markets.get(symbol ?? [...markets.keys()][0])?.instrument;
  if (!instrument) {
    const buildBackLink = () => el("a", { href: `#/${screen}` }, "Show the first instrument");
    return planNotice("There is no such instrument", `This venue doesn't list ${symbol}.`, buildBackLink);
  }
  return { dependsOn: instrument, build: (context) => INSTRUMENT_SCREENS[screen]({ ...context, instrument }) };
}

/** Rebuilds the screen only if its key changed, so a reconnection preserves a partly filled ticket. */
function showScreen() {
  const route = getRoute();
  const { dependsOn, build } = planScreen(route);
  const period = route.screen === "projector" && route.period;
  const newKey = JSON.stringify([route.screen, client.identity, dependsOn, period]);
  if (newKey === screenKey) return;
  screenKey = newKey;
  const focused = main.contains(document.activeElement) ? document.activeElement : undefined;
  document.title = [route.symbol, SCREEN_TITLES[route.screen], "Orderwire"].filter(Boolean).join(" · ");
  document.body.dataset.screen = route.screen;
  main.replaceChildren(...build({ ...app, route, signal: scope.renew() }));
  const focusTarget = focused && main.querySelector(focused.id === "symbol" ? "#symbol" : "[aria-current] a");
  if (focusTarget instanceof HTMLElement) focusTarget.focus({ preventScroll: true });
}

initTheme();
document.body.replaceChildren(...buildHeader(app), main, toasts);
window.addEventListener("hashchange", showScreen);
client.addEventListener("change", showScreen);
client.addEventListener("revoked", () => {
  clearLogin();
  showToast("Your key no longer works, so you are logged out. Ask the operator for a new one.", "failed");
});
drawOnChange(appSignal, [app.markets], showScreen);
client.stayConnected(appSignal);
