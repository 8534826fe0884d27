// The legend, whose rows switch the layers.

import { bindSlider, choices, choose } from "./choices.js";
import { find, make } from "./dom.js";
import { mission } from "./mission.js";
import { swatch, SYMBOLS } from "./symbols.js";

const KINDS = "building_appeared building_destroyed building_flooded flooded road_covered area_changed".split(" ");
const KNOWN = ["known_building", "destroyed", "not_seen"];
const ROWS = ["building", "road", "inferred", "water", "change", ...KINDS, ...KNOWN, "line", "rejected", "drones"];
const LOOKS = {
  ...SYMBOLS,
  known_building: SYMBOLS.standing,
  drones: { name: "Drones", colour: "#ffffff", width: 3, dash: [3, 3] },
};

/** Some rows would only take room in a mission that has nothing for them. */
export function showLegend() {
  const found = new Set(mission.findings.map(({ kind }) => kind));
  for (const kind of KINDS) find(`#legend-${kind}`).hidden = !found.has(kind);
  for (const name of KNOWN) find(`#legend-${name}`).hidden = !Object.keys(mission.totals.known_buildings).length;
}

/** Changes have no one look, so their row shows three. */
function changesSwatch() {
  const stripes = ["building_appeared", "building_destroyed", "area_changed"].map(
    (kind, index) => `${SYMBOLS[kind].colour} 0 ${(100 * (index + 1)) / 3}%`,
  );
  const node = make("span", { className: "swatch" });
  node.style.background = `linear-gradient(90deg, ${stripes}) center / 18px 10px no-repeat #66726a`;
  return node;
}

export function buildLegend() {
  for (const name of ROWS) {
    const sample = name === "change" ? changesSwatch() : swatch(LOOKS[name]);
    const onchange = ({ target }) => choose({ [name]: target.checked });
    const box = name in choices && make("input", { type: "checkbox", checked: choices[name], onchange });
    find("#legend-rows").append(
      make(box ? "label" : "div", { id: `legend-${name}` }, sample, LOOKS[name].name, box),
    );
  }
  bindSlider(find("#confidence"), "confidence");
  find("#legend").open = innerWidth > 820 && innerHeight > 560;
}
