// One whole frame as the drone sent it, to pan and zoom, with a ring round the place that was asked about.

import { make, setText } from "./dom.js";
import { closeButton } from "./tool_cards.js";
import { length, sensorName, utc } from "./words.js";

const [title, facts, stage] = [
  make("h2"),
  make("p", { className: "muted" }),
  make("div", { className: "stage" }),
];
const steps = [-1, 1].map((by) =>
  make("button", { onclick: () => show(index + by) }, by < 0 ? "Previous" : "Next"),
);
const close = closeButton("Close the frame", () => dialog.close());
const dialog = make(
  "dialog",
  { id: "frame-viewer", className: "card", ariaLabel: "Frame" },
  make("div", { className: "heading" }, make("div", {}, title, facts), ...steps, close),
  stage,
);
// Escape is for this dialog alone, and would otherwise close the inspector behind it too.
dialog.onkeydown = (event) => event.key === "Escape" && event.stopPropagation();
document.body.append(dialog);

const drawn = L.layerGroup();
let map;
let frames = [];
let index = 0;

export function openFrame(all, chosen) {
  frames = all;
  dialog.showModal();
  map ??= L.map(stage, {
    crs: L.CRS.Simple,
    minZoom: -6,
    maxZoom: 3,
    zoomSnap: 0,
    attributionControl: false,
  });
  map.addLayer(drawn).invalidateSize();
  show(chosen);
}

async function show(wanted) {
  index = (wanted + frames.length) % frames.length;
  const frame = frames[index];
  const about = [
    `${index + 1} of ${frames.length}`,
    `${frame.drone} ${sensorName(frame.sensor)}`,
    utc(frame.time),
  ];
  setText(title, frame.name);
  setText(facts, [...about, `${length(frame.gsd_m)} a pixel`].filter(Boolean).join(" · "));
  for (const step of steps) step.hidden = frames.length < 2;
  drawn.clearLayers();
  const image = make("img", { src: `api/frames/${frame.key}` });
  const isLoaded = await image.decode().then(
    () => true,
    () => false,
  );
  if (frame !== frames[index]) return;
  if (!isLoaded) return setText(facts, "The picture cannot be fetched.");
  const [width, height, [x, y]] = [image.naturalWidth, image.naturalHeight, frame.pixel];
  const bounds = L.latLngBounds([0, 0], [height, width]);
  const icon = L.divIcon({ className: "target wide", iconSize: [64, 64] });
  map.fitBounds(bounds, { animate: false });
  drawn
    .addLayer(L.imageOverlay(image, bounds))
    .addLayer(L.marker([(1 - y) * height, x * width], { icon, interactive: false, keyboard: false }));
}
