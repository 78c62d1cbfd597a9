// Light or dark: the system's choice, until the user makes one.

import { byId } from "./dom.js";

const CHOICE = "chipqa-theme";

export function startTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const other = () => (root.dataset.theme === "dark" ? "light" : "dark");
  const apply = () => show(localStorage.getItem(CHOICE) ?? (system.matches ? "dark" : "light"));

  function show(theme) {
    root.dataset.theme = theme;
    byId("theme").title = byId("theme").ariaLabel = `Use the ${other()} theme`;
    dispatchEvent(new Event("theme"));
  }

  // No style sheet can recolour a chart for paper, so the charts are drawn again in the light theme.
  addEventListener("beforeprint", () => show("light"));
  addEventListener("afterprint", apply);
  system.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    localStorage.setItem(CHOICE, other());
    apply();
  });
  apply();
}
