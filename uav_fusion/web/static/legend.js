// The legend, whose rows switch the layers.

import { bindSlider, choices, choose } from "./choices.js";
import { find, make } from "./dom.js";
import { swatch, SYMBOLS } from "./symbols.js";

const { building, road, inferred, change, line, rejected } = SYMBOLS;
const drones = { name: "Drones", colour: "#ffffff", width: 3, dash: [3, 3] };
const ROWS = { building, road, inferred, change, line, rejected, drones };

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
