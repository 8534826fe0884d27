// How each kind of element is drawn, on the map and in its legend. The hues are those of the frames' overlays.

import { make } from "./dom.js";

export const INK = "#0f1c2e";

/** In drawing order. A `cased` symbol has a dark edge, which keeps it clear on any ground. */
export const SYMBOLS = {
  line: { name: "Lines", colour: "#ffffff", width: 1 },
  water: { name: "Water", colour: "#4d9bff", width: 1, fill: "#2882ff55" },
  inferred: { name: "Inferred roads", colour: "#ffd60a", width: 3, cased: true, dash: [7, 6] },
  road: { name: "Roads", colour: "#ffd60a", width: 3, cased: true },
  building: { name: "Buildings", colour: "#ff5cb0", width: 1.75, cased: true, fill: "#ff3ca024" },
  rejected: { name: "Rejected", colour: "#e8ecf1", width: 1.5, dash: [2, 3], fill: "#0f1c2e77" },
  area_changed: { name: "Area changed", colour: "#c08cff", width: 2, cased: true, dash: [7, 4], fill: "#c08cff33" },
  flooded: { name: "Flooded", colour: "#00ffc8", width: 2, cased: true, fill: "#00ffc833" },
  road_covered: { name: "Road covered", colour: "#ff7a1a", width: 5, cased: true },
  building_flooded: { name: "Building flooded", colour: "#3355ff", width: 3, cased: true, fill: "#3355ff55" },
  building_appeared: { name: "Building appeared", colour: "#00e1ff", width: 3, cased: true, fill: "#00e1ff44" },
  building_destroyed: { name: "Building destroyed", colour: "#ff2d2d", width: 3, cased: true, fill: "#ff2d2d44" },
  change: { name: "Changes", colour: "#00e1ff", width: 3, cased: true, fill: "#00e1ff55" },
  not_seen: { name: "Known, not seen", colour: "#c8c8c8", width: 1.25, fill: "#c8c8c814" },
  standing: { name: "Known, standing", colour: "#6eff5a", width: 1.25, fill: "#6eff5a14" },
  destroyed: { name: "Known, destroyed", colour: "#ff2d2d", width: 2.5, cased: true, fill: "#ff2d2d44" },
  mark: { name: "Marked", colour: "#ffffff", width: 2.5, cased: true, fill: "#ffffff26" },
  selected: { colour: "#ffffff", width: 4, cased: true },
};

/** By a change's kind, or a known building's status. */
export const symbolOfChange = (kind) => (kind in SYMBOLS ? kind : "change");

/** Paint the context's current path. `boldness` thins the pen when the map is far away. */
export function paint(context, symbol, filled, boldness = 1) {
  const width = Math.max(1, symbol.width * boldness);
  context.lineJoin = "bevel";
  context.setLineDash(symbol.dash ?? []);
  if (filled && symbol.fill) {
    context.fillStyle = symbol.fill;
    context.fill("evenodd");
  }
  if (symbol.cased && width > 1) {
    Object.assign(context, { strokeStyle: `${INK}b0`, lineWidth: width + 1.75 }).stroke();
  }
  Object.assign(context, { strokeStyle: symbol.colour, lineWidth: width }).stroke();
}

export function swatch(symbol) {
  const canvas = make("canvas", { className: "swatch", width: 90, height: 60 });
  const context = canvas.getContext("2d");
  context.scale(3, 3);
  if (symbol.fill) {
    context.rect(7, 5, 16, 10);
  } else {
    context.moveTo(5, 10);
    context.lineTo(25, 10);
  }
  paint(context, symbol, true);
  return canvas;
}
