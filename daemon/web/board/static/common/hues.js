// A colour for each group of runs. A group keeps its colour for as long as the page shows it.

export const HUES = 10;
const hueOfGroup = new Map();

export function assignHues(groups) {
  const shown = new Set(groups.filter(Boolean));
  const uses = new Array(HUES).fill(0);
  for (const [group, hue] of hueOfGroup) {
    if (shown.has(group)) uses[hue] += 1;
    else hueOfGroup.delete(group);
  }
  for (const group of [...shown].sort()) {
    if (hueOfGroup.has(group)) continue;
    const rarest = uses.indexOf(Math.min(...uses));
    hueOfGroup.set(group, rarest);
    uses[rarest] += 1;
  }
}

/** The name of its CSS variable, without the dashes. */
export const hueOf = (group) => (hueOfGroup.has(group) ? `hue-${hueOfGroup.get(group)}` : "hue-none");
