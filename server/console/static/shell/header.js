// The page header and the disconnection banner.

import { formatDate, formatTime } from "../lib/format.js";
import { renderCell, toCell } from "../ui/cells.js";
import { el, setAttribute, setText } from "../ui/dom.js";
import { drawOnChange } from "../ui/redraw.js";
import { buildLoginButton, buildLogoutButton } from "./login.js";
import { getRoute, SCREEN_TITLES, toUrl } from "./routes.js";
import { buildThemeButton } from "./theme.js";

/** @import { Route } from "./routes.js" */
/** @import { AppContext } from "./screen_context.js" */

const GRACE_MS = 700; // a logout also closes the connection, and reconnects within this time

function buildNavigation() {
  const screens = /** @type {Route["screen"][]} */ (Object.keys(SCREEN_TITLES));
  const links = screens.map((screen) => el("a", {}, SCREEN_TITLES[screen]));
  let lastRoute = getRoute();
  function draw() {
    const route = getRoute();
    if (route.symbol !== undefined) lastRoute = route; // Operate has no symbol, so links keep the previous one
    for (const [index, screen] of screens.entries()) {
      setAttribute(links[index], "href", toUrl({ ...lastRoute, screen }));
      setAttribute(links[index], "aria-current", screen === route.screen && "page");
    }
  }
  window.addEventListener("hashchange", draw);
  draw();
  return el("nav", { "aria-label": "Screens" }, ...links);
}

/** @param {AppContext} app */
function buildClock({ signal, clock }) {
  const [date, time, zone] = [el("span", { class: "muted hide-on-phone" }), el("span"), el("span")];
  const simulated = el("span", { class: "badge hide-on-phone", hidden: true }, "Simulated market");
  const element = el("div", { class: "clock", role: "timer", "aria-label": "Venue time" }, simulated, date, time, zone);
  drawOnChange(signal, [clock], () => {
    setAttribute(element, "data-state", clock.state);
    if (!clock.value) return;
    setAttribute(simulated, "hidden", !clock.value.time.simulated);
    setText(date, formatDate(clock.value.nowMs));
    setText(time, formatTime(clock.value.nowMs));
    renderCell(zone, clock.value.isFrozen ? toCell("UTC, frozen", "warning") : toCell("UTC", "muted"));
  });
  return element;
}

/** @param {AppContext} app */
function buildAccount({ client }) {
  const name = el("span", { class: "truncated" });
  const [logIn, logOut] = [buildLoginButton(client), buildLogoutButton(client)];
  function draw() {
    setText(name, client.identity?.mpName ?? "");
    logIn.hidden = client.identity !== undefined;
    logOut.hidden = name.hidden = client.identity === undefined;
  }
  client.addEventListener("change", draw);
  draw();
  return el("div", { class: "account" }, name, logIn, logOut);
}

/** @param {AppContext} app */
function buildConnectionStatus({ client }) {
  const [indicator, banner] = [el("span"), el("div", { class: "banner", role: "alert" })];
  /** @type {number | undefined} */
  let timer;
  function showBanner() {
    const reason = client.hasConnected
      ? "The connection is lost, and grey figures are out of date."
      : "The venue doesn't answer.";
    setText(banner, `${reason} Trying again; if this lasts, check your network and that the server runs.`);
  }
  function draw() {
    const offlineText = client.hasConnected ? "Reconnecting" : "Connecting";
    renderCell(
      indicator,
      client.isConnected ? toCell("Live", "indicator success") : toCell(offlineText, "indicator warning"),
    );
    if (client.isConnected) {
      clearTimeout(timer);
      timer = undefined;
      setText(banner, "");
    } else {
      timer ??= setTimeout(showBanner, GRACE_MS);
    }
  }
  client.addEventListener("change", draw);
  draw();
  return [indicator, banner];
}

/** @param {AppContext} app */
export function buildHeader(app) {
  const [indicator, banner] = buildConnectionStatus(app);
  const logo = el("img", { src: "console/icon.svg", alt: "" });
  const brand = el("div", { class: "brand" }, logo, el("span", {}, "Orderwire"));
  const state = el("div", { class: "state" }, buildClock(app), indicator);
  return [
    el("header", { class: "app-header" }, brand, buildNavigation(), state, buildThemeButton(), buildAccount(app)),
    banner,
  ];
}
