// What someone on the ground should know about, numbered alike in the list, on the map and on paper.

import { find, make, setChildren, setText } from "./dom.js";
import { latLng, middle } from "./geometry.js";
import { isShown, mission } from "./mission.js";
import { area, count, position, title } from "./words.js";

const MAX_LISTED = 99;
const SAME_BUILDING_M = 5;

const isDamaged = (properties) => ["destroyed", "flooded"].includes(properties?.status);

export const markTitle = (review) =>
  review.class_name === "mark" ? "Marked point" : `Withdrawn ${review.class_name}`;

/** What the operator marked, confirmed or noted, and then the other changes and damage. */
export function findings() {
  const describe = (element, review) => {
    const { properties } = element ?? {};
    const parts = element ? [title(properties), area(properties.area_m2)] : [markTitle(review)];
    return {
      element: element?.id,
      review: review?.id,
      name: [...parts, review?.verdict].filter(Boolean).join(", "),
      note: review?.note ?? "",
      place: element ? middle(element) : latLng([review.lon, review.lat]),
      isChange: properties?.class === "change" || isDamaged(properties),
    };
  };
  const found = mission.reviews
    .filter(({ verdict }) => verdict !== "rejected")
    .map((review) => describe(mission.elements.get(review.element), review));
  const all = [...mission.elements.values()];
  const lost = all.filter((e) => e.properties.status === "destroyed" && isShown(e));
  // A known building says more than the change in its place, and one object is listed once.
  const isRepeat = (change) =>
    change.properties.kind === "building_destroyed" &&
    lost.some((known) => middle(known).distanceTo(middle(change)) < SAME_BUILDING_M);
  const changes = all
    .filter((e) => (e.properties.class === "change" && !isRepeat(e)) || isDamaged(e.properties))
    .filter((e) => isShown(e) && !mission.reviewsByElement.has(e.id))
    .sort((a, b) => a.id - b.id);
  return [...found, ...changes.map((element) => describe(element))].map((finding, index) => ({
    ...finding,
    number: index + 1,
  }));
}

const pin = ({ number, isChange }) =>
  make("span", { className: isChange ? "pin change" : "pin" }, String(number));

export function findingRow(tag, finding) {
  const { name, note, place } = finding;
  const text = make(
    "div",
    {},
    make("b", {}, name),
    note && make("q", {}, note),
    make("small", {}, position(place)),
  );
  return make(tag, { className: "finding" }, pin(finding), text);
}

export function findingMarker(finding) {
  const icon = L.divIcon({ html: pin(finding), className: "", iconSize: [24, 24], iconAnchor: [12, 34] });
  return L.marker(finding.place, { icon, keyboard: false });
}

export class FindingsPanel {
  #pins;
  #onOpen;
  #shown = "";

  /** `onOpen` gets a finding, and whether the map should go to it. */
  constructor(map, onOpen) {
    this.#pins = L.layerGroup().addTo(map);
    this.#onOpen = onOpen;
  }

  show() {
    const all = findings();
    const listed = all.slice(0, MAX_LISTED);
    const hint = "Changes are listed here, and whatever you confirm, note or mark on the map.";
    const more =
      all.length > listed.length ? `${count(all.length - listed.length)} more are in the exports.` : "";
    setText(find("#findings-more"), all.length ? more : hint);
    if (this.#shown === JSON.stringify(listed)) return;
    this.#shown = JSON.stringify(listed);

    const row = (_, finding) =>
      make(
        "li",
        {},
        Object.assign(findingRow("button", finding), { onclick: () => this.#onOpen(finding, true) }),
      );
    const keyOf = (finding) => JSON.stringify({ ...finding, place: position(finding.place) });
    setChildren(
      find("#findings"),
      listed.map((finding) => [keyOf(finding), finding]),
      row,
    );
    this.#pins.clearLayers();
    for (const finding of listed) {
      findingMarker(finding)
        .on("click", () => this.#onOpen(finding, false))
        .addTo(this.#pins);
    }
  }
}
