// The tools that answer the questions of a flight.

import { onChoice } from "./choices.js";
import { onGridPatch } from "./grid_patches.js";

export class Toolbox {
  constructor(view) {
    const reword = () => view.map.fire("notation");
    onChoice(["notation"], reword);
    onGridPatch(reword);
  }

  update() {}
}
