// Choose what lies under the elements: one mosaic, or two with a swipe between them.

import { bindSlider, choices, choose, onChoice } from "./choices.js";
import { find, setChildren } from "./dom.js";
import { latLngBounds } from "./geometry.js";
import { mission } from "./mission.js";
import { MAX_ZOOM, MosaicLayer } from "./mosaic_layer.js";
import { flightName, LAYER_NAMES } from "./words.js";

const BASE_MAP_ZOOM = 19;

export const flightSource = (sensor, flight) => `${sensor}/${flight}`;
export const hasTwoFlights = () => new Set(mission.flightLayers.map(([flight]) => flight)).size > 1;

/** What a side of the swipe can show: a mosaic or, where there are several, one flight or the archive. */
function sources() {
  const mosaics = mission.totals?.layers ?? [];
  return [
    ...(mosaics.length > 1 || !hasTwoFlights() ? mosaics : []).map((layer) => ({
      key: layer,
      name: LAYER_NAMES[layer],
      layer,
    })),
    ...(hasTwoFlights() ? mission.flightLayers : []).map(([flight, layer]) => ({
      key: flightSource(layer, flight),
      name: flightName(flight) + (layer === "sar" ? `, ${LAYER_NAMES.sar}` : ""),
      layer,
      flight,
    })),
  ];
}

/** The {layer, flight} on the left and on the right, as far as the mission has what was chosen. */
export function shownSources() {
  const [all, mosaics] = [sources(), mission.totals?.layers ?? []];
  if (choices.mosaic !== "swipe" || all.length < 2) {
    const layer = mosaics.includes(choices.mosaic) ? choices.mosaic : mosaics[0];
    return [layer && { layer }, null];
  }
  // At first, the last two flights, by their cameras where they have them.
  const flights = [...new Set(all.map(({ flight }) => flight).filter(Boolean))].slice(-2);
  const usual = flights.length ? flights.map((name) => all.find(({ flight }) => flight === name)) : all;
  return [choices.left, choices.right].map((chosen, side) => all.find(({ key }) => key === chosen) ?? usual[side]);
}

/** Paper takes one side of a swipe: the right if that is a flight, since it is as a rule the later. */
export const printedSide = () => (shownSources()[1]?.flight ? 1 : 0);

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
      const { layer: shown, flight } = side.source ?? {};
      const isPast = flight && flight !== mission.flightLayers.at(-1)?.[0];
      const own = (repainted ?? []).filter(({ layer }) => !isPast && [layer, "fused"].includes(shown));
      side.refresh(opened ? null : own.map(({ bounds }) => latLngBounds(bounds)));
    }
    if (totals) this.#show();
  }

  /** Of the picture that is printed. */
  copyTiles() {
    return this.#sides[printedSide()].copyTiles(this.#map.getCenter());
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
    const [shown, all] = [shownSources(), sources()];
    this.#sides.forEach((side, index) => {
      if (!shown[index]) return side.remove();
      side.show(shown[index], choices.weight / 100);
      side.addTo(this.#map);
      const select = find(`#swipe-${side.options.pane}`);
      setChildren(
        select,
        all.map(({ key, name }) => [key, name]),
        (key, name) => new Option(name, key),
      );
      if (select.value !== shown[index].key) select.value = shown[index].key;
    });
    for (const radio of this.#radios) {
      radio.checked = radio.value === (shown[1] ? "swipe" : shown[0]?.layer);
      radio.disabled = radio.value === "swipe" ? all.length < 2 : !mission.totals.layers.includes(radio.value);
    }
    find("#weight-row").hidden = !shown.some((source) => source?.layer === "fused");
    find("#swipe").hidden = !shown[1];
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
