// Draw the mission's elements on one canvas. A Leaflet object for each would crawl at 20,000.

import { make } from "./dom.js";
import { grown, touches } from "./geometry.js";
import { isShown, mission, verdictOf } from "./mission.js";
import { paint, symbolOfChange, SYMBOLS } from "./symbols.js";
import { isInferred } from "./words.js";

const MARGIN = 0.15;
const PEN_REACH_PX = 8;
const SPECK_PX = 4;
const BOLD_ZOOM = 17.5;
// Filling one path costs more than its length would suggest, so a long one is painted in parts.
const BATCH = 64;

export function symbolOf(element) {
  if (verdictOf(element) === "rejected") return "rejected";
  const { kind, status } = element.properties;
  if (element.properties.class === "change") return symbolOfChange(kind);
  return isInferred(element.properties) ? "inferred" : (status ?? element.properties.class);
}

export class ElementLayer {
  #canvas = make("canvas", { className: "elements" });
  #map;
  #overlay;
  #onPaper;
  #grid;
  #selected;

  /** On paper, what was rejected is left out. */
  constructor(map, { onPaper = false } = {}) {
    this.#map = map;
    this.#onPaper = onPaper;
    map.createPane("elements").style.zIndex = 350;
    // This overlay takes any node, and moves and scales it with the map until it is drawn again.
    this.#overlay = L.svgOverlay(
      this.#canvas,
      [
        [0, 0],
        [0, 0],
      ],
      { pane: "elements" },
    ).addTo(map);
    map.on("moveend", () => this.#cover());
  }

  select(id) {
    const changed = [this.#selected, id].map((key) => mission.elements.get(key));
    this.#selected = id;
    for (const element of changed) if (element) this.redraw(element.box);
  }

  /** All of the canvas, or only the part that `box` touches. */
  redraw(box) {
    if (!this.#grid) return;
    const { origin, size, scale, density } = this.#grid;
    const toCanvas = (value, side) => value * scale - (side % 2 ? origin.y : origin.x);
    const whole = [0, 0, size.x, size.y];
    const part = box ? grown(box.map(toCanvas), PEN_REACH_PX) : whole;
    if (!touches(part, whole)) return;
    const [left, top, right, bottom] = part.map((value, side) =>
      Math.round(density * Math.max(0, Math.min(value, side % 2 ? size.y : size.x))),
    );
    const context = this.#canvas.getContext("2d");
    context.save();
    context.beginPath();
    context.rect(left, top, right - left, bottom - top);
    context.clip();
    context.clearRect(left, top, right - left, bottom - top);
    context.scale(density, density);
    const inView = grown(
      [left, top, right, bottom].map((value) => value / density),
      PEN_REACH_PX,
    );
    this.#draw(
      context,
      inView.map((value, side) => (value + (side % 2 ? origin.y : origin.x)) / scale),
    );
    context.restore();
  }

  #cover() {
    const map = this.#map;
    const margin = map.getSize().multiplyBy(MARGIN).round();
    const origin = map.getPixelBounds().min.subtract(margin).round();
    const size = map.getSize().add(margin.multiplyBy(2));
    const density = this.#onPaper ? 3 : Math.min(devicePixelRatio, 2);
    this.#grid = { origin, size, density, scale: 2 ** map.getZoom() };
    const [width, height] = [Math.round(size.x * density), Math.round(size.y * density)];
    if (width !== this.#canvas.width || height !== this.#canvas.height)
      Object.assign(this.#canvas, { width, height });
    this.#overlay.setBounds(L.latLngBounds(map.unproject(origin), map.unproject(origin.add(size))));
    this.redraw();
  }

  #draw(context, box) {
    const groups = Object.fromEntries(Object.keys(SYMBOLS).map((name) => [name, [[], []]]));
    for (const element of mission.elements.values()) {
      if (!touches(element.box, box) || !isShown(element)) continue;
      groups[symbolOf(element)]?.[+element.filled].push(element);
      if (element.id === this.#selected) groups.selected[0].push(element);
    }
    if (this.#onPaper) delete groups.rejected;
    for (const [name, [open, filled]] of Object.entries(groups)) {
      this.#drawAlike(context, SYMBOLS[name], open, false);
      this.#drawAlike(context, SYMBOLS[name], filled, true);
    }
  }

  #drawAlike(context, symbol, elements, filled) {
    const { origin, scale } = this.#grid;
    const boldness = Math.min(1, Math.sqrt(scale / 2 ** BOLD_ZOOM));
    for (let start = 0; start < elements.length; start += BATCH) {
      context.beginPath();
      context.fillStyle = symbol.colour;
      for (const { paths, box } of elements.slice(start, start + BATCH)) {
        const [width, height] = [(box[2] - box[0]) * scale, (box[3] - box[1]) * scale];
        if (filled && width < SPECK_PX && height < SPECK_PX) {
          context.fillRect(box[0] * scale - origin.x, box[1] * scale - origin.y, width + 0.5, height + 0.5);
          continue;
        }
        for (const path of paths) {
          context.moveTo(path[0] * scale - origin.x, path[1] * scale - origin.y);
          for (let i = 2; i < path.length; i += 2) {
            context.lineTo(path[i] * scale - origin.x, path[i + 1] * scale - origin.y);
          }
          if (filled) context.closePath();
        }
      }
      paint(context, symbol, filled, boldness);
    }
  }
}
