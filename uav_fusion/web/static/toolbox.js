// The tools that answer the questions of a flight.

import { showBaseMapFile } from "./base_map.js";
import { onChoice } from "./choices.js";
import { request } from "./connection.js";
import { CoveragePanel } from "./coverage.js";
import { FlownLayer } from "./flown_layer.js";
import { addGoTo } from "./go_to.js";
import { onGridPatch } from "./grid_patches.js";
import { addLoader } from "./loader.js";
import { Overlays } from "./overlays.js";
import { showFramesOfPlaces } from "./place_frames.js";
import { Ruler } from "./ruler.js";
import { ToolCards } from "./tool_cards.js";

export class Toolbox {
  #map;
  #coverage;
  #overlays;
  #flown;
  #layerIds;

  constructor(view) {
    const map = (this.#map = view.map);
    const cards = new ToolCards(map);
    this.#coverage = new CoveragePanel(view);
    this.#overlays = new Overlays(view);
    this.#flown = new FlownLayer(map);
    addGoTo(view, cards);
    new Ruler(view, cards);
    addLoader(cards, this.#overlays.list);
    showFramesOfPlaces(map);
    const reword = () => map.fire("notation");
    onChoice(["notation"], reword);
    onGridPatch(reword);
  }

  update(update) {
    if (update.mission) {
      showBaseMapFile(this.#map);
      this.#layerIds = undefined;
    }
    if (update.layers && String(update.layers) !== this.#layerIds) this.#fetchLayers(String(update.layers));
    if (update.status) this.#coverage.refresh();
    this.#flown.update(update);
  }

  async #fetchLayers(ids) {
    this.#layerIds = ids;
    try {
      const { area, overlays } = await (await request("GET", "layers")).json();
      if (ids !== this.#layerIds) return;
      this.#coverage.setArea(area);
      await this.#overlays.show(overlays);
    } catch {
      // The next update tries again.
      this.#layerIds = undefined;
    }
  }
}
