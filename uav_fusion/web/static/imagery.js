// Choose what lies under the elements: one mosaic, or two with a swipe between them.

import { bindSlider, choices, choose, onChoice } from "./choices.js";
import { find } from "./dom.js";
import { latLngBounds } from "./geometry.js";
import { mission } from "./mission.js";
import { MAX_ZOOM, MosaicLayer } from "./mosaic_layer.js";
import { LAYER_NAMES } from "./words.js";

const BASE_MAP_ZOOM = 19;

/** The layers on the left and on the right, as far as the mission has what was chosen. */
export function shownLayers() {
  const present = mission.totals?.layers ?? [];
  if (!present.includes("fused")) return [present[0] ?? null, null];
  return choices.mosaic === "swipe" ? [choices.left, choices.right] : [choices.mosaic, null];
}

export class Imagery {
  #map;
  #sides;
  #baseMap;
  #radios = [...document.getElementsByName("mosaic")];

  constructor(map) {
    this.#map = map;
    this.#sides = ["left", "right"].map((side) => {
      map.createPane(side).style.zIndex = 250;
      const select = find(`#swipe-${side}`);
      select.append(...Object.entries(LAYER_NAMES).map(([layer, name]) => new Option(name, layer)));
      select.value = choices[side];
      select.onchange = () => choose({ [side]: select.value });
      return new MosaicLayer({ pane: side });
    });
    for (const radio of this.#radios) radio.onchange = () => choose({ mosaic: radio.value });
    bindSlider(find("#weight"), "weight");
    this.#bindHandle(find("#swipe-handle"));
    onChoice(["mosaic", "weight", "left", "right"], () => this.#show());
    onChoice(["swipe"], () => this.#clip());
    map.on("move resize", () => this.#clip());
  }

  update({ mission: opened, totals, repainted }) {
    if (opened) this.#setBaseMap(opened.base_map);
    for (const side of this.#sides) {
      const own = (repainted ?? []).filter(({ layer }) => [layer, "fused"].includes(side.layer));
      side.refresh(opened ? null : own.map(({ bounds }) => latLngBounds(bounds)));
    }
    if (totals) this.#show();
  }

  #setBaseMap(address) {
    this.#baseMap?.remove();
    const credit = `Base map: ${address
      .split("/")[2]
      ?.replace("{s}.", "")
      .replace(/.*@|[^\w.:-]/g, "")}`;
    const options = { maxZoom: MAX_ZOOM, maxNativeZoom: BASE_MAP_ZOOM, attribution: credit };
    this.#baseMap = address ? L.tileLayer(address, options).addTo(this.#map) : null;
  }

  #show() {
    const layers = shownLayers();
    this.#sides.forEach((side, index) => {
      if (!layers[index]) return side.remove();
      side.show(layers[index], choices.weight / 100);
      side.addTo(this.#map);
    });
    for (const radio of this.#radios) {
      radio.checked = radio.value === (layers[1] ? "swipe" : layers[0]);
      radio.disabled = !mission.totals.layers.includes(radio.value.replace("swipe", "fused"));
    }
    find("#weight-row").hidden = !layers.includes("fused");
    find("#swipe").hidden = !layers[1];
    this.#clip();
  }

  #clip() {
    const swiping = !find("#swipe").hidden;
    const { x } = this.#map.containerPointToLayerPoint([(this.#map.getSize().x * choices.swipe) / 100, 0]);
    const far = 1e6;
    for (const [side, edge] of [
      ["left", -far],
      ["right", far],
    ]) {
      const corners = `${x}px ${-far}px, ${x}px ${far}px, ${edge}px ${far}px, ${edge}px ${-far}px`;
      this.#map.getPane(side).style.clipPath = swiping ? `polygon(${corners})` : "";
    }
    find("#swipe").style.left = `${choices.swipe}%`;
    find("#swipe-handle").ariaValueNow = Math.round(choices.swipe);
  }

  #bindHandle(handle) {
    const moveTo = (percent) => choose({ swipe: Math.max(2, Math.min(percent, 98)) });
    handle.onpointerdown = ({ pointerId }) => handle.setPointerCapture(pointerId);
    handle.onpointermove = ({ pointerId, clientX }) => {
      const { left, width } = this.#map.getContainer().getBoundingClientRect();
      if (handle.hasPointerCapture(pointerId)) moveTo((100 * (clientX - left)) / width);
    };
    handle.onkeydown = ({ key }) => moveTo(choices.swipe + ({ ArrowLeft: -4, ArrowRight: 4 }[key] ?? 0));
  }
}
