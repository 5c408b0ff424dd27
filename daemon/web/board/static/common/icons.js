// Signs on a grid of 12 by 12, for the page and the canvas alike, so that none depends on a font.

export const ICONS = {
  late: "M6 .5 12 11.5H0zM5.3 4.3v3.8h1.4V4.3zm0 4.7v1.4h1.4V9z",
  warn: "M6 0a6 6 0 1 0 0 12A6 6 0 0 0 6 0zM5.3 2.9v3.8h1.4V2.9zm0 4.7V9h1.4V7.6z",
  rush: "M7.5 0 1.5 7h3.7L4.3 12l6.2-7.3H6.7z",
  pinned: "M3 0h6v1.4H8v3.2L10 7v1H6.7L6 12l-.7-4H2V7l2-2.4V1.4H3z",
  frozen: "M3 5V3.5a3 3 0 0 1 6 0V5h1.2v6.5H1.8V5zm1.4 0h3.2V3.5a1.6 1.6 0 0 0-3.2 0z",
  done: "M0 6.8l1.4-1.4 2.8 2.8L10.6 1.8 12 3.2 4.2 11z",
  discard: "M4 0h4v1h3v1.4H1V1h3zM2 3.4h8L9.3 12H2.7zM4.2 5v5.4h1V5zm2.6 0v5.4h1V5z",
  fold: "M1.5 3h9L6 9.5z",
  theme: "M6 0a6 6 0 1 0 0 12A6 6 0 0 0 6 0zm0 1.2a4.8 4.8 0 0 1 0 9.6z",
  close: "M1 2l1-1 4 4 4-4 1 1-4 4 4 4-1 1-4-4-4 4-1-1 4-4z",
};

const SVG = "http://www.w3.org/2000/svg";

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 12 12");
  svg.setAttribute("class", `icon icon-${name}`);
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", ICONS[name]);
  return svg;
}

export const signOf = (tone) => (tone === "bad" && icon("late")) || (tone === "warn" && icon("warn"));
