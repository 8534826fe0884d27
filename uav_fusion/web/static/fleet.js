// The fleet panel: how each drone is doing, and what to check when it is not well.

import { find, make, setChildren, setFacts, setLines, setPicture, setText } from "./dom.js";
import { droneColour } from "./drone_layer.js";
import { frameAddress, openGallery } from "./pictures.js";
import { ago, bitRate, count, delay, measure, sensorName, sentence } from "./words.js";

const LEVEL_NAMES = { ok: "OK", warn: "Check", error: "Fault", stale: "Stale" };

export function showFleet({ live, drones, warnings }) {
  const none =
    Object.keys(drones).length || warnings.length ? [] : ["no drone has been heard; check the radio"];
  find("#fleet").hidden = !live;
  setLines(find("#ground-warnings"), [...warnings, ...none].map(sentence), "p", "warning");
  const entries = Object.entries(drones).map(([name, drone], index) => [name, { ...drone, index }]);
  setChildren(find("#drones"), entries, createCard, updateCard);
}

function createCard(name) {
  const ariaLabel = `Show the live pictures of ${name}`;
  const top = make(
    "div",
    { className: "top" },
    make("button", { className: "picture", ariaLabel, onclick: openGallery }, make("img", { alt: "" })),
    make("div", { className: "name" }, make("h3", {}, name), make("p", { className: "muted" })),
    make("span", { className: "badge" }),
  );
  return make("article", {}, top, make("dl"), make("div"));
}

function updateCard(card, drone, name) {
  const [
    {
      children: [picture, label, badge],
    },
    figures,
    warnings,
  ] = card.children;
  const frames = Object.entries(drone.frames);
  const heard = drone.contact_s == null ? "never heard" : `heard ${ago(drone.contact_s)}`;
  card.dataset.level = badge.dataset.level = drone.level;
  card.style.setProperty("--colour", droneColour(drone.index));
  setText(badge, LEVEL_NAMES[drone.level]);
  const sensors = frames.map(([sensor]) => sensorName(sensor)).join(" and ");
  setText(label.lastChild, sentence(sensors ? `${sensors} · ${heard}` : heard));
  picture.hidden = !frames.length;
  if (frames.length) setPicture(picture.firstChild, `${frameAddress(name, ...frames[0])}&small`);
  setFacts(figures, {
    Frames: measure(drone.rate_hz, "Hz", 1) ?? "–",
    Latency: delay(drone.latency_ms) ?? "–",
    Link: bitRate(drone.link_kbit_s) ?? "–",
    Backlog: count(drone.backlog) ?? "–",
    Dropped: count(drone.dropped),
  });
  setLines(warnings, drone.warnings.map(sentence), "p", "warning");
}
