// The legend, whose rows switch the layers.

import { bindSlider, choices, choose } from "./choices.js";
import { find, make } from "./dom.js";
import { swatch, SYMBOLS } from "./symbols.js";

const { building, road, inferred, water, change, flooded, standing, destroyed, not_seen, line, rejected } =
  SYMBOLS;
const drones = { name: "Drones", colour: "#ffffff", width: 3, dash: [3, 3] };
const known = { known_building: standing, destroyed, not_seen };
const ROWS = { building, road, inferred, water, change, flooded, ...known, line, rejected, drones };

/** Some rows would only take room in a mission that has nothing for them. */
export function showLegendFor(totals) {
  find("#legend-flooded").hidden = !totals.flooded_ha && !totals.known_buildings.flooded;
  for (const name in known) find(`#legend-${name}`).hidden = !Object.keys(totals.known_buildings).length;
}

export function buildLegend() {
  for (const [name, symbol] of Object.entries(ROWS)) {
    const onchange = ({ target }) => choose({ [name]: target.checked });
    const box = name in choices && make("input", { type: "checkbox", checked: choices[name], onchange });
    find("#legend-rows").append(
      make(box ? "label" : "div", { id: `legend-${name}` }, swatch(symbol), symbol.name, box),
    );
  }
  bindSlider(find("#confidence"), "confidence");
  find("#legend").open = innerWidth > 820 && innerHeight > 560;
}
