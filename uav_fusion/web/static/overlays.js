// The operator's own files, drawn over the map.

import { request } from "./connection.js";
import { make, setFacts, toast } from "./dom.js";
import { bringIntoView, canvasPane, geoJson, layerRow } from "./own_layers.js";
import { INK, swatch } from "./symbols.js";

const COLOURS = ["#c9b0ff", "#9ff0cf", "#ffb27a", "#8fc1ff"];
const [MOST_FIELDS, MOST_CHARACTERS] = [8, 300];

const short = (text) => (text.length > MOST_CHARACTERS ? `${text.slice(0, MOST_CHARACTERS)}…` : text);

/** A node, since Leaflet would take a string as markup. */
function label(fileName, fields) {
  const entries = Object.entries(fields).map((entry) => entry.map(short));
  const title = entries.find(([key]) => /^(name|title)$/i.test(key));
  const facts = make("dl");
  setFacts(facts, Object.fromEntries(entries.filter((entry) => entry !== title).slice(0, MOST_FIELDS)));
  return make("div", {}, make("b", {}, title?.[1] ?? fileName), facts);
}

export class Overlays {
  /** For the card that loads them. */
  list = make("ol", { id: "loaded-overlays", ariaLabel: "Overlays" });
  #view;
  #renderer;
  #shown = new Map();

  constructor(view) {
    this.#view = view;
    this.#renderer = canvasPane(view.map, "overlays", 410, true);
  }

  async show(overlays) {
    for (const [id, { parts }] of this.#shown) {
      if (overlays.some((overlay) => overlay.id === id)) continue;
      for (const part of parts) part.remove();
      this.#shown.delete(id);
    }
    for (const { id, name } of overlays) if (!this.#shown.has(id)) await this.#add(id, name);
  }

  async #add(id, name) {
    const taken = [...this.#shown.values()].map(({ colour }) => colour);
    const colour = COLOURS.find((each) => !taken.includes(each)) ?? COLOURS[id % COLOURS.length];
    const overlay = { colour, parts: [] };
    this.#shown.set(id, overlay);
    let collection;
    try {
      collection = await (await request("GET", `layers/${id}`)).json();
    } catch (error) {
      this.#shown.delete(id);
      throw error;
    }
    if (this.#shown.get(id) !== overlay) return;
    const layer = this.#layer(collection, colour, name);
    const symbol = swatch({ colour, width: 2, fill: `${colour}22` });
    const row = layerRow(this.#view.map, layer, { name, choice: `overlay ${id}`, swatch: symbol });
    const link = (text, onclick) =>
      make("button", { className: "link", ariaLabel: `${text} ${name}`, onclick }, text);
    const item = make(
      "li",
      {},
      make("span", {}, name),
      link("Show", () => bringIntoView(this.#view, layer.getBounds())),
      link("Remove", () => this.#remove(id, name)),
    );
    this.list.append(item);
    overlay.parts = [layer, row, item];
  }

  #layer(collection, colour, name) {
    const renderer = this.#renderer;
    const layer = geoJson(collection, {
      renderer,
      color: colour,
      weight: 2.5,
      fillOpacity: 0.12,
      pointToLayer: (_, place) =>
        L.circleMarker(place, {
          renderer,
          radius: 6,
          color: INK,
          weight: 1.5,
          fillColor: colour,
          fillOpacity: 1,
        }),
    });
    // The parts of a collection are layers of their own, with no feature, so each feature binds its own.
    return layer.eachLayer((each) =>
      each.bindTooltip(() => label(name, each.feature.properties), {
        sticky: true,
        direction: "top",
        offset: [0, -8],
        className: "overlay-label",
        opacity: 1,
      }),
    );
  }

  #remove(id, name) {
    if (!confirm(`Remove ${name} from the mission?`)) return;
    request("DELETE", `layers/${id}`).catch((error) => toast(`Not removed: ${error.message}.`));
  }
}
