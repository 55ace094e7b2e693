// The light or dark theme. It follows the system until the user selects one.

import { buildButton } from "../ui/dom.js";
import { readStorage, writeStorage } from "./storage.js";

const prefersLight = matchMedia("(prefers-color-scheme: light)");
/** @type {string | undefined} */
let selectedTheme = readStorage("localStorage", "theme");

function applyTheme() {
  document.documentElement.dataset.theme = selectedTheme ?? (prefersLight.matches ? "light" : "dark");
  window.dispatchEvent(new Event("themechange"));
}

function toggleTheme() {
  selectedTheme = document.documentElement.dataset.theme === "light" ? "dark" : "light";
  writeStorage("localStorage", "theme", selectedTheme);
  applyTheme();
}

export function initTheme() {
  prefersLight.addEventListener("change", applyTheme);
  applyTheme();
}

export const buildThemeButton = () =>
  buildButton("", toggleTheme, { class: "borderless theme", "aria-label": "Switch light and dark" });
