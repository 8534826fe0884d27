// What the tools' layers share: a row in the legend, a canvas to draw on, and a way to be brought into view.

import { choices, choose } from "./choices.js";
import { find, make } from "./dom.js";
import { latLng } from "./geometry.js";

const rows = make("div", { id: "own-layers" });
find("#legend .slider").before(rows);

/** A row that shows and hides `layer`, while the row itself is not hidden. A reload keeps the choice. */
export function layerRow(map, layer, { name, choice, swatch, isOn = true }) {
  const box = make("input", { type: "checkbox", checked: choices[choice] ?? isOn });
  const row = make("div", {}, make("label", { title: name }, swatch, make("span", {}, name), box));
  const show = () => (box.checked ? layer.addTo(map) : layer.remove());
  box.onchange = () => {
    choose({ [choice]: box.checked });
    show();
  };
  rows.append(row);
  show();
  return row;
}

/** Only the top canvas hears the pointer, so all but an `interactive` one let it through. */
export function canvasPane(map, name, zIndex, interactive = false) {
  Object.assign(map.createPane(name).style, { zIndex, pointerEvents: interactive ? "" : "none" });
  return L.canvas({ pane: name, tolerance: 4 });
}

export const geoJson = (data, options) => L.geoJSON(data, { coordsToLatLng: latLng, ...options });

export function bringIntoView(view, bounds) {
  view.goTo(bounds.getCenter());
  view.map.fitBounds(bounds.pad(0.08), { maxZoom: 19, animate: false });
}
