// Panels, and the placeholders shown while they have no content.

import { AbortScope } from "../lib/abort.js";
import { describeError } from "../wire/errors.js";
import { buildButton, el, setAttribute, setText } from "./dom.js";
import { drawOnChange } from "./redraw.js";
import { buildTable } from "./table.js";

/** @import { Feed } from "../feeds/feed.js" */
/** @import { Child } from "./dom.js" */
/** @import { Layout } from "./table.js" */

/**
 * @param {{ title: string, kind: string, tools?: Child[] }} options `kind` is the CSS class.
 * @param {Child[]} content
 */
export function buildPanel({ title, kind, tools = [] }, ...content) {
  const header = el("header", {}, el("h2", {}, title), el("div", { class: "tools" }, ...tools));
  return el("section", { class: `panel ${kind}`, "aria-label": title }, header, ...content);
}

/**
 * Builds a view of `feed` that is greyed while stale, and shows a message while it has no content.
 * @param {AbortSignal} signal
 * @param {object} view
 * @param {Feed<any>} view.feed
 * @param {(Feed<any> | undefined)[]} [view.extraFeeds] Other feeds that trigger a redraw.
 * @param {HTMLElement} view.content
 * @param {() => string | undefined} view.draw Returns a message if there is no content.
 * @param {() => string | undefined} [view.explainRejection] Overrides the default rejection message.
 */
export function buildFeedView(signal, { feed, extraFeeds = [], content, draw, explainRejection }) {
  const placeholder = el("p", { class: "placeholder" });
  const element = el("div", { class: "view" }, content, placeholder);
  function drawOrExplain() {
    if (feed.state === "loading") return "Loading…";
    return feed.state === "rejected" ? (explainRejection?.() ?? describeError(feed.rejection)) : draw();
  }
  function update() {
    const message = drawOrExplain();
    setAttribute(element, "data-state", feed.state);
    setAttribute(content, "hidden", message !== undefined);
    setText(placeholder, message ?? "");
  }
  drawOnChange(signal, [feed, ...extraFeeds], update);
  return { element, update };
}

/**
 * @template Row
 * @param {AbortSignal} signal
 * @param {Layout<Row> & { feed: Feed<any>, extraFeeds?: Feed<any>[], rows: () => Row[], emptyText: string }} view
 */
export function buildFeedTable(signal, { feed, extraFeeds, rows, emptyText, ...layout }) {
  const { element, update } = buildTable(layout);
  function draw() {
    const currentRows = rows();
    update(currentRows);
    return currentRows.length ? undefined : emptyText;
  }
  return buildFeedView(signal, { feed, extraFeeds, content: element, draw });
}

/**
 * Builds a message that replaces the content of a screen or panel.
 * @param {string} title
 * @param {string} text
 * @param {Child} [action]
 */
export function buildNotice(title, text, action) {
  return el("div", { class: "notice" }, el("h2", {}, title), el("p", {}, text), action);
}

/** @template C @typedef {{ title: string, open: (context: C) => { content: Child, tools?: Child[] } }} Tab */

/**
 * Builds a panel of `tabs`. Only the selected tab is instantiated.
 * @template {{ signal: AbortSignal }} C
 * @param {C} context
 * @param {{ title: string, kind: string }} options
 * @param {Tab<C>[]} tabs
 */
export function buildTabbedPanel(context, { title, kind }, tabs) {
  const scope = new AbortScope(context.signal);
  const [tools, body] = [el("div", { class: "tools" }), el("div", { class: "tab-body", role: "tabpanel" })];
  const buttons = tabs.map((tab, i) => buildButton(tab.title, () => selectTab(i), { role: "tab" }));
  const list = el("div", { role: "tablist", "aria-label": title }, ...buttons);
  let selectedIndex = 0;
  /** @param {number} index */
  function selectTab(index) {
    selectedIndex = index;
    for (const [i, tabButton] of buttons.entries()) {
      tabButton.setAttribute("aria-selected", String(i === index));
      tabButton.tabIndex = i === index ? 0 : -1;
    }
    const tab = tabs[index].open({ ...context, signal: scope.renew() });
    body.setAttribute("aria-label", tabs[index].title);
    body.replaceChildren(tab.content || "");
    tools.replaceChildren(...(tab.tools ?? []).map((tool) => tool || ""));
  }
  list.addEventListener("keydown", (event) => {
    const step = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!step) return;
    selectTab((selectedIndex + step + tabs.length) % tabs.length);
    buttons[selectedIndex].focus();
  });
  selectTab(0);
  const element = el("section", { class: `panel ${kind}`, "aria-label": title }, el("header", {}, list, tools), body);
  return { element, buttons };
}
