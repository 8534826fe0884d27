// The base map, when it is a file that the station serves.

import { request } from "./connection.js";
import { make } from "./dom.js";
import { MAX_ZOOM } from "./mosaic_layer.js";

// Further out than its coarsest tiles, each level takes four times as many of them.
const LEVELS_BEYOND = 3;

let layer;

export async function showBaseMapFile(map) {
  const file = await request("GET", "base_map").then(
    (answer) => answer.json(),
    () => undefined,
  );
  if (file === undefined) return;
  layer?.remove();
  if (!file) return;
  const [west, south, east, north] = file.bounds;
  layer = L.tileLayer("api/base_map/{z}/{x}/{y}", {
    bounds: L.latLngBounds([south, west], [north, east]),
    minZoom: file.min_zoom - LEVELS_BEYOND,
    maxZoom: MAX_ZOOM,
    minNativeZoom: file.min_zoom,
    maxNativeZoom: file.max_zoom,
    // Leaflet takes this as markup.
    attribution: make("span", {}, `Base map: ${file.credit}`).innerHTML,
  }).addTo(map);
}
