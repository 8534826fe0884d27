// The print view: one sheet for someone who has no GIS.

import { choices } from "./choices.js";
import { find, make, setFacts, setText } from "./dom.js";
import { ElementLayer } from "./element_layer.js";
import { findingMarker, findingRow, findings } from "./findings.js";
import { latLngBounds } from "./geometry.js";
import { shownLayers } from "./imagery.js";
import { createMap } from "./map_view.js";
import { mission } from "./mission.js";
import { MosaicLayer } from "./mosaic_layer.js";
import { headlineTotals } from "./summary.js";
import { swatch, SYMBOLS } from "./symbols.js";
import { count, length, position, sentence, utc } from "./words.js";

const PICTURES = { optical: "camera pictures", sar: "radar pictures", fused: "camera and radar pictures" };
const MAX_ROWS = 30;

let map = null;

export function openSheet(screenMap) {
  if (map || !mission.totals?.bounds) return;
  const view = choices.view ? screenMap.getBounds() : latLngBounds(mission.totals.bounds);
  find("#page").hidden = true;
  find("#print-view").hidden = false;
  const [layer] = shownLayers();
  const { flights } = mission.totals;
  const flown = flights.at(-1)?.end ? `Flown ${utc(flights.at(-1).end)} · ` : "";
  setText(find("#sheet-title"), sentence(mission.name));
  setText(find("#sheet-times"), `${flown}Printed ${utc(new Date().toISOString())}`);
  setFacts(find("#sheet-totals"), headlineTotals());
  fillLegend();

  map = createMap("sheet-map", { fadeAnimation: false });
  // Tiles at half their size, since paper is finer than a screen.
  const mosaic = new MosaicLayer({ finer: 1 });
  const pins = L.layerGroup().addTo(map);
  const elements = new ElementLayer(map, { onPaper: true });
  setText(find("#sheet-accuracy"), accuracy(layer)); // Its height sets that of the map.
  map.invalidateSize().on("moveend", () => {
    setText(find("#sheet-accuracy"), accuracy(layer));
    listFindings(pins);
  });
  map.fitBounds(view, { animate: false, padding: [8, 8] });
  elements.redraw();
  mosaic.on("loading load", ({ type }) => (find("#sheet-print").disabled = type === "loading"));
  mosaic.show(layer, choices.weight / 100);
  mosaic.addTo(map);
  find("#sheet-close").focus();
}

export function closeSheet() {
  if (!map) return;
  map.remove();
  map = null;
  find("#print-view").hidden = true;
  find("#page").hidden = false;
  find("#print").focus();
}

function fillLegend() {
  const { water_ha, flooded_ha, known_buildings: known } = mission.totals;
  const names = Object.entries({
    building: choices.building,
    road: choices.road,
    inferred: choices.road,
    water: choices.water && water_ha,
    change: choices.change,
    flooded: (choices.change && flooded_ha) || (choices.known_building && known.flooded),
    standing: choices.known_building && known.standing,
    destroyed: choices.known_building && known.destroyed,
    not_seen: choices.known_building && known.not_seen,
    line: choices.line,
  }).flatMap(([key, isDrawn]) => (isDrawn ? key : []));
  const name = (symbol) => (symbol === SYMBOLS.inferred ? "Roads inferred where hidden" : symbol.name);
  find("#sheet-legend").replaceChildren(
    ...names.map((key) => make("span", {}, swatch(SYMBOLS[key]), name(SYMBOLS[key]))),
    make("span", {}, make("span", { className: "pin" }, "#"), "Finding, by its number in the list"),
  );
}

function accuracy(layer) {
  const { accuracy_m, accuracy_from, accuracy_notes } = mission.totals;
  return [
    accuracy_m == null
      ? "The accuracy of positions is not known."
      : `Positions are accurate to about ${length(accuracy_m)} (estimated RMS), anchored by ${accuracy_from}.`,
    ...accuracy_notes.map((note) => `Note: ${note}.`),
    `Coordinates are latitude and longitude on WGS 84; the map's centre is ${position(map.getCenter())}.`,
    `Drawn automatically by uav_fusion from ${PICTURES[layer] ?? "pictures"}.`,
    "What is not confirmed may be wrong, and things may be missing.",
    choices.confidence ? `Anything under ${choices.confidence}% confidence is left out.` : "",
  ].join(" ");
}

/** Those on the sheet's map, as far as they fit beside it. They keep the numbers that they have on screen. */
function listFindings(pins) {
  const [side, list, all] = [find("#sheet-side"), find("#sheet-findings"), findings()];
  const listed = all.filter(({ place }) => map.getBounds().contains(place)).slice(0, MAX_ROWS);
  list.replaceChildren(...listed.map((finding) => findingRow("li", finding)));
  for (;;) {
    const more =
      all.length > listed.length ? `${count(all.length - listed.length)} more are not on this sheet.` : "";
    setText(find("#sheet-more"), all.length ? more : "No changes were found, and nothing was marked.");
    if (side.scrollHeight <= side.clientHeight || !listed.pop()) break;
    list.lastChild.remove();
  }
  pins.clearLayers();
  for (const finding of listed) findingMarker(finding).addTo(pins);
}
