// Each drone on the map: its track, its heading and what it sees now.

import { choices, onChoice } from "./choices.js";
import { make, setText } from "./dom.js";
import { latLng } from "./geometry.js";
import { INK } from "./symbols.js";

// None is an element's colour. Each drone is also named, so nothing depends on telling them apart.
const COLOURS = ["#ffffff", "#8fc1ff", "#ffb27a", "#c9b0ff", "#9ff0cf"];
const MAX_TRACK_POINTS = 3600;
const ARROW = '<svg viewBox="0 0 30 30" width="30" height="30"><path d="M15 2l10 24-10-6-10 6z"/></svg>';

export const droneColour = (index) => COLOURS[index % COLOURS.length];

/** A radar often flies beside a camera, so each name goes on the side away from the nearest drone. */
function hasNeighbourBelow(place, places) {
  const here = latLng(place.position);
  const others = places.filter((other) => other !== place).map(({ position }) => latLng(position));
  const [nearest] = others.sort((a, b) => a.distanceTo(here) - b.distanceTo(here));
  return Boolean(nearest) && nearest.lat < here.lat;
}

export class DroneLayer {
  #group = L.layerGroup();
  #drones = new Map();

  constructor(map) {
    const show = () => (choices.drones ? this.#group.addTo(map) : this.#group.remove());
    onChoice(["drones"], show);
    show();
  }

  update({ mission, status, tracks }) {
    if (mission) {
      this.#group.clearLayers();
      this.#drones.clear();
    }
    const drones = Object.entries(status?.drones ?? {});
    const places = drones.map(([, { place }]) => place).filter(Boolean);
    drones.forEach(([name, { place, level }], index) => {
      if (!place) return;
      const { points, trackCasing, track, casing, footprint, marker, icon } =
        this.#drones.get(name) ?? this.#add(name);
      const [color, stale] = [droneColour(index), level === "stale"];
      points.push(...(tracks[name] ?? []).map(latLng));
      points.splice(0, points.length - MAX_TRACK_POINTS);
      trackCasing.setLatLngs(points);
      track.setLatLngs(points).setStyle({ color });
      footprint.setLatLngs(stale ? [] : place.footprint.map(latLng)).setStyle({ color });
      casing.setLatLngs(footprint.getLatLngs());
      marker.setLatLng(latLng(place.position));
      icon.classList.toggle("stale", stale);
      icon.classList.toggle("label-above", hasNeighbourBelow(place, places));
      icon.style.setProperty("--colour", color);
      icon.firstChild.style.rotate = `${place.heading_deg}deg`;
      setText(icon.lastChild, stale ? `${name} · stale` : name);
    });
  }

  #add(name) {
    const icon = make("div", { className: "drone", innerHTML: ARROW }, make("span"));
    const passive = { interactive: false, keyboard: false };
    const [dots, dark] = [
      { ...passive, dashArray: "0.1 9" },
      { color: INK, opacity: 0.55 },
    ];
    const drone = {
      icon,
      points: [],
      trackCasing: L.polyline([], { ...dots, ...dark, weight: 6 }),
      track: L.polyline([], { ...dots, weight: 4 }),
      casing: L.polygon([], { ...passive, ...dark, weight: 4, fill: false }),
      footprint: L.polygon([], { ...passive, weight: 2, fill: false }),
      marker: L.marker([0, 0], {
        ...passive,
        icon: L.divIcon({ html: icon, className: "", iconSize: [30, 30] }),
      }),
    };
    for (const layer of [drone.trackCasing, drone.track, drone.casing, drone.footprint, drone.marker])
      this.#group.addLayer(layer);
    this.#drones.set(name, drone);
    return drone;
  }
}
