// The print view: a sheet for someone who has no GIS, and further pages for the findings that it has no room for.

import { choices } from "./choices.js";
import { position } from "./coordinates.js";
import { find, make, setFacts, setText } from "./dom.js";
import { ElementLayer, symbolOf } from "./element_layer.js";
import { findingMarker, findingRow, isRejected, listedFindings, placeOf } from "./findings.js";
import { latLngBounds } from "./geometry.js";
import { hasTwoFlights, printedSide, shownSources } from "./imagery.js";
import { createMap } from "./map_view.js";
import { isShown, mission, verdictOf } from "./mission.js";
import { MosaicLayer } from "./mosaic_layer.js";
import { allDrafts, saveDrafts } from "./outbox.js";
import { swatch, SYMBOLS } from "./symbols.js";
import { area, count, flightName, hectares, length, plural, sentence, utc } from "./words.js";

const PICTURES = { optical: "camera pictures", sar: "radar pictures", fused: "camera and radar pictures" };
const LAYERS = {
  building: "buildings",
  road: "roads",
  water: "water",
  change: "changes",
  known_building: "known buildings",
};

let sheet = null;

export const isSheetOpen = () => Boolean(sheet);

/** The browser's own Print waits for no tile. Then `screenTiles` are given, and stand in for the sheet's. */
export function openSheet(screenMap, screenTiles) {
  if (sheet || !mission.totals?.bounds) return;
  saveDrafts();
  const view = choices.view ? screenMap.getBounds() : latLngBounds(mission.totals.bounds);
  find("#page").hidden = true;
  find("#print-view").hidden = false;
  const map = createMap("sheet-map", { fadeAnimation: false });
  const elements = new ElementLayer(map, { onPaper: true });
  sheet = { map, elements, pins: L.layerGroup().addTo(map) };
  showSheet(); // Its words set the height of the map.
  map.on("moveend", showSheet).fitBounds(view, { animate: false, padding: [8, 8] });
  find("#sheet-close").focus();
  if (screenTiles) {
    for (const { canvas, bounds } of screenTiles) L.svgOverlay(canvas, bounds, { pane: "tilePane" }).addTo(map);
    return;
  }
  // Tiles at half their size, since paper is finer than a screen.
  const mosaic = new MosaicLayer({ finer: 1 });
  mosaic.on("loading load", ({ type }) => (find("#sheet-print").disabled = type === "loading"));
  mosaic.show(shownSources()[printedSide()], choices.weight / 100);
  mosaic.addTo(map);
}

export function closeSheet() {
  if (!sheet) return;
  sheet.map.remove();
  sheet = null;
  find("#print-view").hidden = true;
  find("#page").hidden = false;
  find("#print").focus();
}

export function showSheet() {
  if (!sheet) return;
  const drawn = [...mission.elements.values()].filter((each) => isShown(each) && verdictOf(each) !== "rejected");
  const { end } = mission.totals.flights.at(-1) ?? {};
  const times = `${end ? `Flown ${utc(end)} · ` : ""}Printed ${utc(new Date().toISOString())}`;
  setText(find("#sheet-title"), sentence(mission.name));
  setText(find("#sheet-times"), times);
  setText(find("#sheet-rest h2"), `Findings, continued · ${sentence(mission.name)} · ${times}`);
  setFacts(find("#sheet-totals"), totalsOf(drawn));
  fillLegend(new Set(drawn.map(symbolOf)));
  setText(find("#sheet-accuracy"), smallPrint());
  sheet.map.invalidateSize();
  sheet.elements.redraw();
  listFindings();
}

/** Of what is drawn, which the layers and the slider may have made less than the mission's. */
function totalsOf(drawn) {
  const total = (name, format, amount = () => 1) => {
    const own = drawn.filter(({ properties }) => properties.class === name);
    return choices[name] ? format(own.reduce((sum, { properties }) => sum + amount(properties), 0)) : "Hidden";
  };
  return {
    "Area covered": area(mission.totals.area_m2),
    Buildings: total("building", count),
    Roads: total("road", length, (road) => road.length_m),
    Water: mission.totals.water_ha ? total("water", hectares, (water) => water.area_m2 / 1e4) : null,
    Changes: total("change", count),
  };
}

function fillLegend(names) {
  const symbols = Object.entries(SYMBOLS).flatMap(([name, symbol]) => (names.has(name) ? symbol : []));
  const name = (symbol) => (symbol === SYMBOLS.inferred ? "Roads inferred where hidden" : symbol.name);
  find("#sheet-legend").replaceChildren(
    ...symbols.map((symbol) => make("span", {}, swatch(symbol), name(symbol))),
    make("span", {}, make("span", { className: "pin" }, "#"), "Finding, by its number in the list"),
  );
}

function smallPrint() {
  const { accuracy_m, accuracy_from, accuracy_notes } = mission.totals;
  const source = shownSources()[printedSide()];
  const side = shownSources()[1] ? `, the ${["left", "right"][printedSide()]} side of the swipe` : "";
  const pictures = PICTURES[source?.layer] ?? "pictures";
  const flight = source?.flight ? ` (${flightName(source.flight)})` : "";
  const hidden = Object.keys(LAYERS).flatMap((name) => (choices[name] ? [] : LAYERS[name]));
  return [
    accuracy_m == null
      ? "The accuracy of positions is not known."
      : `Positions are accurate to about ${length(accuracy_m)} (estimated RMS), anchored by ${accuracy_from}.`,
    ...accuracy_notes.map((note) => `Note: ${note}.`),
    `Coordinates are on WGS 84; the map's centre is ${position(sheet.map.getCenter())}.`,
    `Drawn automatically by uav_fusion, over ${pictures}${flight}${side}.`,
    "What is not confirmed may be wrong, and things may be missing. Totals are of the whole mission.",
    choices.confidence ? `Anything under ${choices.confidence}% confidence is left out.` : "",
    hidden.length ? `Hidden: ${hidden.join(", ")}.` : "",
  ].join(" ");
}

/** Marks and changes come first. Notes that the station does not have yet are printed too. */
function listFindings() {
  const { map, pins } = sheet;
  const isUrgent = (finding) => finding.is_change || finding.class_name === "mark";
  const listed = listedFindings()
    .filter((finding) => !isRejected(finding))
    .sort((a, b) => isUrgent(b) - isUrgent(a));
  const unsaved = allDrafts().map(({ subject, note }) => ({ ...subject, number: "–", title: "Not yet saved", note }));
  const all = [...unsaved.map((draft) => ({ ...draft, element: null, review: null })), ...listed];
  const rows = all.map((each) => findingRow("li", each, !map.getBounds().contains(placeOf(each)) && "off this map"));
  pins.clearLayers();
  for (const finding of all) findingMarker(finding).addTo(pins);

  const [side, list, remarks] = [find("#sheet-side"), find("#sheet-findings"), leftOut(listed)];
  const fits = (first) => {
    const rest = rows.length > first ? `Continued overleaf: ${plural(rows.length - first, "finding")}.` : "";
    list.replaceChildren(...rows.slice(0, first));
    setText(find("#sheet-more"), `${rest} ${remarks}`.trim());
    return side.scrollHeight <= side.clientHeight;
  };
  let first = 0;
  while (first < rows.length && fits(first + 1)) first += 1;
  fits(first);
  find("#sheet-rest").hidden = first === rows.length;
  find("#sheet-rest ol").replaceChildren(...rows.slice(first));
}

function leftOut(listed) {
  if (!mission.findings.length)
    return hasTwoFlights()
      ? "No changes were found, and nothing was marked."
      : "Nothing was marked, and there is no earlier flight to compare with.";
  const rejected = mission.findings.filter(isRejected).length;
  const hidden = mission.findings.length - listed.length - rejected;
  return [
    hidden ? `Left out by the layers and the confidence chosen: ${plural(hidden, "finding")}.` : "",
    rejected ? `Left out as rejected: ${plural(rejected, "finding")}.` : "",
  ].join(" ");
}
