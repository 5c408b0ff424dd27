// Light or dark: as `?theme=` says, else as was last chosen here, else as the system is set.

import { byId } from "./dom.js";
import { icon } from "./icons.js";

const KEY = "replan-theme";

export function followTheme(changed = () => {}) {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systemTheme = () => (system.matches ? "dark" : "light");
  let chosen = new URLSearchParams(location.search).get("theme") ?? localStorage.getItem(KEY);

  function apply() {
    document.documentElement.dataset.theme = chosen ?? systemTheme();
    changed();
  }

  byId("theme").append(icon("theme"));
  byId("theme").onclick = () => {
    const other = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    chosen = other === systemTheme() ? null : other;
    if (chosen) localStorage.setItem(KEY, chosen);
    else localStorage.removeItem(KEY);
    apply();
  };
  system.onchange = apply;
  apply();
}
