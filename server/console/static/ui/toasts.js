// Toast notifications for the outcome of an action.

import { describeError } from "../wire/errors.js";
import { buildButton, el } from "./dom.js";

const MAX_TOASTS = 3;
const DURATION_MS = { done: 4000, failed: 12_000 };

export const toasts = el("div", { class: "toasts", role: "status", "aria-label": "Messages" });

/**
 * @param {string} text
 * @param {keyof typeof DURATION_MS} outcome
 */
export function showToast(text, outcome = "done") {
  const dismiss = buildButton("×", () => element.remove(), { class: "borderless", "aria-label": "Dismiss" });
  const element = el("div", { class: `toast ${outcome}` }, el("span", {}, text), dismiss);
  toasts.append(element);
  if (toasts.children.length > MAX_TOASTS) toasts.firstElementChild?.remove();
  setTimeout(() => element.remove(), DURATION_MS[outcome]);
}

/**
 * @param {Promise<unknown>} request
 * @param {string} successText
 */
export async function reportOutcome(request, successText) {
  try {
    await request;
    showToast(successText);
  } catch (error) {
    showToast(describeError(error), "failed");
  }
}
