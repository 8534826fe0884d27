// Where a mission that is not live was flown: each sortie's track with a dot for each frame, and the footprints.

import { request } from "./connection.js";
import { make } from "./dom.js";
import { droneColour } from "./drone_layer.js";
import { latLng } from "./geometry.js";
import { mission } from "./mission.js";
import { canvasPane, geoJson, layerRow } from "./own_layers.js";
import { INK, swatch } from "./symbols.js";

// `view` may be watching a mission that is still being mapped.
const REFRESH_MS = 15_000;
const MOST_DOTS = 2000;

const fetchJson = async (path) => (await request("GET", path)).json();

export class FlownLayer {
  #map;
  #passive;
  #tracks = L.layerGroup();
  #footprints = L.layerGroup();
  #rows = [];
  /** The totals for which each layer was last fetched. */
  #fetchedFor = new Map();
  #dueAtMs = 0;

  constructor(map) {
    this.#map = map;
    this.#passive = { renderer: canvasPane(map, "flown", 310), interactive: false };
    map.on("layeradd", ({ layer }) => [this.#tracks, this.#footprints].includes(layer) && this.#refresh());
  }

  update({ status }) {
    if (!status) return;
    if (status.live || !mission.totals.frames_placed) {
      for (const each of [...this.#rows.splice(0), this.#tracks, this.#footprints]) each.remove();
    } else if (!this.#rows.length) {
      const symbol = (dash, fill) => swatch({ colour: "#fff", width: 1.25, dash, fill });
      this.#rows = [
        layerRow(this.#map, this.#tracks, { name: "Tracks", choice: "tracks", swatch: symbol([3, 3]) }),
        layerRow(this.#map, this.#footprints, {
          name: "Frames",
          choice: "frames",
          swatch: symbol([], "#fff1"),
          isOn: false,
        }),
      ];
    } else if (performance.now() >= this.#dueAtMs) {
      this.#refresh();
    }
  }

  #refresh() {
    this.#dueAtMs = performance.now() + REFRESH_MS;
    this.#fill(this.#tracks, async () => this.#drawTracks(await fetchJson("frames/tracks")));
    const thin = { ...this.#passive, color: "#fff", weight: 1, opacity: 0.5, fill: false };
    this.#fill(this.#footprints, async () => [geoJson(await fetchJson("frames/footprints"), thin)]);
  }

  async #fill(group, fetchLayers) {
    if (!this.#map.hasLayer(group) || this.#fetchedFor.get(group) === mission.totals) return;
    this.#fetchedFor.set(group, mission.totals);
    try {
      const layers = await fetchLayers();
      group.clearLayers();
      for (const layer of layers) group.addLayer(layer);
    } catch {
      this.#fetchedFor.delete(group);
    }
  }

  #drawTracks({ tracks }) {
    const drones = [...new Set(tracks.map(({ drone }) => drone))];
    const hasDots = tracks.reduce((sum, { points }) => sum + points.length, 0) <= MOST_DOTS;
    return tracks.flatMap(({ drone, points }) => {
      const [color, places] = [droneColour(drones.indexOf(drone)), points.map(latLng)];
      const dot = { ...this.#passive, radius: 2.5, color: INK, weight: 1, fillColor: color, fillOpacity: 1 };
      const name = make("div", { className: "drone" }, make("span", {}, drone));
      const icon = L.divIcon({ html: name, className: "sortie", iconSize: [0, 0] });
      return [
        L.polyline(places, { ...this.#passive, color: INK, weight: 3, opacity: 0.3 }),
        L.polyline(places, { ...this.#passive, color, weight: 1.25, opacity: 0.9, dashArray: "4 5" }),
        ...(hasDots ? places.map((place) => L.circleMarker(place, dot)) : []),
        ...(drones.length > 1 ? [L.marker(places[0], { icon, interactive: false, keyboard: false })] : []),
      ];
    });
  }
}
