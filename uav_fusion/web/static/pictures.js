// The latest fusion, and the gallery that takes the map's place on request or when nothing has a position.

import { find, make, setChildren, setPicture, setText } from "./dom.js";
import { mission } from "./mission.js";
import { ago, percent, sensorName } from "./words.js";

let asked = false;
let latest = null;

export const frameAddress = (drone, sensor, version) =>
  `api/pictures/frame?${new URLSearchParams({ drone, sensor, version })}`;

const fusedAddress = ({ picture }) => `api/pictures/fused?version=${picture}`;
const sources = (attempt) =>
  attempt.sources.map(([drone, sensor]) => `${drone} ${sensorName(sensor)}`).join(" + ");
const verdict = ({ accepted }) => (accepted ? `Confidence ${percent(accepted.confidence)}` : "Fused");

function setAsked(value) {
  asked = value;
  showGallery(latest);
  find(asked ? "#to-map" : "#map").focus({ focusVisible: false });
}

export const openGallery = () => setAsked(true);

export function bindPictures() {
  find("#fused").onclick = openGallery;
  find("#to-map").onclick = () => setAsked(false);
}

export function showPictures(status) {
  latest = status;
  find("#fusion").hidden = !status.live;
  if (status.live) showFusion(status.fusion);
  showGallery(status);
}

function showFusion(fusion) {
  const { accepted, refused, picture } = fusion;
  find("#fused").hidden = !picture;
  if (picture) setPicture(find("#fused img"), fusedAddress(fusion));
  setText(find("#fused span"), verdict(fusion));
  const nothing = refused ? "" : "Nothing yet. Fusion needs two drones or sensors over the same ground.";
  setText(find("#fusion-sources"), accepted ? `${sources(accepted)} · ${ago(accepted.age_s)}` : nothing);
  // One refusal among many fusions is ordinary, and would only make the panel jump.
  const refusing = refused && (!accepted || accepted.age_s > refused.age_s + 1);
  find("#fusion-refusal").hidden = !refusing;
  if (refusing)
    setText(find("#fusion-refusal"), `Refused ${sources(refused)} ${ago(refused.age_s)}: ${refused.reason}`);
}

function showGallery({ drones, fusion, paused }) {
  const pictures = Object.entries(drones).flatMap(([name, { frames }]) =>
    Object.entries(frames).map(([sensor, version]) => [
      `${name}/${sensor}`,
      [frameAddress(name, sensor, version), `${name} · ${sensorName(sensor)}`],
    ]),
  );
  if (fusion?.picture)
    pictures.unshift(["fused", [fusedAddress(fusion), `Latest fusion · ${verdict(fusion)}`]]);
  const mapless = !mission.totals.bounds;
  const shown = pictures.length > 0 && (asked || mapless);
  find("#gallery").hidden = !shown;
  find("#map-stage").inert = shown;
  find("#to-map").hidden = mapless;
  const placed = paused || Object.values(drones).some(({ place }) => place);
  const why = placed
    ? "Nothing is on the map yet."
    : "No frame has a position, so there is no map. The fleet panel says what is missing.";
  setText(find("#gallery-why"), mapless ? why : "The newest frames, with what was found in each.");
  setChildren(
    find("#gallery-grid"),
    shown ? pictures : [],
    () => make("figure", { className: "card" }, make("img", { alt: "" }), make("figcaption")),
    ({ children: [image, caption] }, [address, text]) => {
      setPicture(image, address);
      setText(caption, text);
    },
  );
}
