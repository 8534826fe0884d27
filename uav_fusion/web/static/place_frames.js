// Is it true? The frames that show a place best, in the inspector, by flight and sensor.

import { request } from "./connection.js";
import { find, make } from "./dom.js";
import { openFrame } from "./frame_viewer.js";
import { middle, unproject } from "./geometry.js";
import { mission } from "./mission.js";
import { flightName, LAYER_NAMES, length } from "./words.js";

const [SIDE_PX, LEAST_SIDE_M, MOST_SIDE_M] = [200, 15, 150];
const MARGIN = 1.5;

/** The square to cut out: round a building or the like, and else round the click. */
function squareOf(latlng, element) {
  const usualM = Math.min(Math.max(SIDE_PX * mission.totals.gsd_m, LEAST_SIDE_M), MOST_SIDE_M);
  const [left, top, right, bottom] = element?.box ?? [];
  const acrossM = element?.filled ? unproject(left, top).distanceTo(unproject(right, bottom)) : Infinity;
  const fits = acrossM * MARGIN <= MOST_SIDE_M;
  const { lng: lon, lat } = (fits ? middle(element) : latlng).wrap();
  return { lon, lat, side_m: Math.round(fits ? Math.max(usualM, acrossM * MARGIN) : usualM) };
}

function groupName({ flight, is_archive, sensor }, frames) {
  const varies = (name) => frames.some((frame) => frame[name] !== frames[0][name]);
  const hasFlights = is_archive || mission.totals.flights.length > 1 || varies("flight");
  const parts = [hasFlights && flightName(flight), varies("sensor") && LAYER_NAMES[sensor]];
  return parts.filter(Boolean).join(" · ");
}

function strips(frames, square) {
  const groups = new Map();
  for (const [index, frame] of frames.entries()) {
    const name = groupName(frame, frames);
    if (!groups.has(name)) groups.set(name, make("div", { className: "strip" }));
    const src = `api/frames/${frame.key}/crop?${new URLSearchParams(square)}`;
    const ariaLabel = `Open the frame ${frame.name}`;
    const button = make("button", { className: "picture", ariaLabel, title: frame.name });
    button.append(make("img", { alt: "", loading: "lazy", src }));
    button.onclick = () => openFrame(frames, index);
    groups.get(name).append(button);
  }
  return [...groups].flatMap(([name, strip]) => (name ? [make("p", {}, name), strip] : [strip]));
}

export function showFramesOfPlaces(map) {
  const box = find("#place-frames");
  const note = (text) => make("p", { className: "muted" }, text);
  let latest;
  map.on("place", async ({ latlng, element }) => {
    const square = squareOf(latlng, element);
    const query = String(new URLSearchParams(square));
    if (query === latest && box.querySelector("img")) return;
    latest = query;
    box.replaceChildren();
    let content;
    try {
      const frames = await (await request("GET", `frames/best?${query}`)).json();
      const about = note(`${length(square.side_m)} wide, north up`);
      const heading = make("div", { className: "heading" }, make("h3", {}, "Best frames"), about);
      content = frames.length ? [heading, ...strips(frames, square)] : [note("No frame shows this place.")];
    } catch (error) {
      content = [note(`No frames: ${error.message}.`)];
    }
    if (query === latest) box.replaceChildren(...content);
  });
}
