// Light or dark: the system's choice, until the user makes one.

import { byId } from "./dom.js";

const CHOICE = "chipqa-theme";

export function startTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const root = document.documentElement;
  const other = () => (root.dataset.theme === "dark" ? "light" : "dark");

  function apply() {
    root.dataset.theme = localStorage.getItem(CHOICE) ?? (system.matches ? "dark" : "light");
    byId("theme").title = byId("theme").ariaLabel = `Use the ${other()} theme`;
    dispatchEvent(new Event("theme"));
  }

  system.addEventListener("change", apply);
  byId("theme").addEventListener("click", () => {
    localStorage.setItem(CHOICE, other());
    apply();
  });
  apply();
}
