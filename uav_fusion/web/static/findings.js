// What someone on the ground should know about, in the list and on the map. The station gives the numbers.

import { choices } from "./choices.js";
import { position } from "./coordinates.js";
import { find, make, setChildren, setText } from "./dom.js";
import { latLng } from "./geometry.js";
import { mission, reaches } from "./mission.js";
import { symbolOfChange, SYMBOLS } from "./symbols.js";
import { area, count, length, percent } from "./words.js";

export const isRejected = ({ verdict }) => verdict === "rejected";
export const placeOf = ({ lon, lat }) => latLng([lon, lat]);

/** What the operator has spoken of is listed whatever the layers and the slider. */
export const listedFindings = () =>
  mission.findings.filter(
    ({ review, class_name, confidence }) =>
      review || (choices[class_name] && reaches(confidence, choices.confidence)),
  );

function pin({ number, is_change, kind }) {
  const node = make("span", { className: is_change ? "pin change" : "pin" }, String(number));
  if (is_change) {
    node.dataset.kind = kind;
    node.style.background = SYMBOLS[symbolOfChange(kind)].colour;
  }
  return node;
}

function wordsOf(finding) {
  const { title, verdict, note, confidence, element, review } = finding;
  const known = mission.elements.get(element ?? -review)?.properties;
  const size = area(known?.area_m2) ?? length(known?.length_m);
  return {
    name: [title, size, verdict].filter(Boolean).join(", "),
    note,
    details: [position(placeOf(finding)), confidence != null && `${percent(confidence)}\u00a0confidence`],
  };
}

/** A `remark` follows the position. */
export function findingRow(tag, finding, remark) {
  const { name, note, details } = wordsOf(finding);
  const small = make("small", {}, [...details, remark].filter(Boolean).join(" · "));
  const text = make("div", {}, make("b", {}, name), note && make("q", {}, note), small);
  return make(tag, { className: isRejected(finding) ? "finding rejected" : "finding" }, pin(finding), text);
}

export function findingMarker(finding) {
  const icon = L.divIcon({ html: pin(finding), className: "pin-stand", iconSize: [24, 24], iconAnchor: [12, 34] });
  return L.marker(placeOf(finding), { icon, keyboard: false });
}

export class FindingsPanel {
  #map;
  #onOpen;
  #pins = new Map();

  /** `onOpen` gets a finding, and whether the map should go to it. */
  constructor(map, onOpen) {
    [this.#map, this.#onOpen] = [map, onOpen];
  }

  show() {
    const listed = listedFindings();
    const hidden = mission.findings.length - listed.length;
    const hint = "Changes are listed here, and whatever you confirm, note or mark on the map.";
    const more = hidden ? `${count(hidden)} more ${hidden > 1 ? "are" : "is"} hidden under Layers.` : "";
    setText(find("#findings-more"), more || (listed.length ? "" : hint));
    setChildren(
      find("#findings"),
      listed.map((finding) => [JSON.stringify([finding.number, finding.kind, wordsOf(finding)]), finding]),
      (_, finding) => {
        const onclick = () => this.#open(finding.number, true);
        return make("li", { value: finding.number }, Object.assign(findingRow("button", finding), { onclick }));
      },
    );
    this.#showPins(listed.filter((finding) => !isRejected(finding)));
  }

  /** Mark the row of the finding that is open. */
  select(finding) {
    for (const row of find("#findings").children) row.ariaCurrent = row.value === finding?.number || null;
  }

  #showPins(findings) {
    const before = this.#pins;
    this.#pins = new Map();
    for (const finding of findings) {
      const { number, kind, lon, lat } = finding;
      const key = [number, kind, lon, lat].join();
      const marker = before.get(key) ?? findingMarker(finding).on("click", () => this.#open(number, false));
      this.#pins.set(key, marker.addTo(this.#map));
    }
    for (const [key, marker] of before) if (!this.#pins.has(key)) marker.remove();
  }

  #open(number, goThere) {
    this.#onOpen(
      mission.findings.find((each) => each.number === number),
      goThere,
    );
  }
}
