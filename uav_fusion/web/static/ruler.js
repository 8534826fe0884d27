// Draw a line or an area: to measure it, to keep it as a finding, or as the area to cover.

import { request } from "./connection.js";
import { make, setText, toast } from "./dom.js";
import { upload } from "./loader.js";
import { INK } from "./symbols.js";
import { area, measure, sentence } from "./words.js";

const MAX_POINTS = 200;
// The second click of a double click adds nothing.
const SAME_POINT_PX = 4;
const SHAPES = { line: "Line", area: "Area" };

const metres = (m) => (m < 10_000 ? measure(m, "m", m < 1000 ? 1 : 0) : measure(m / 1000, "km", 2));

function lonLat(latlng) {
  const { lng, lat } = latlng.wrap();
  return [lng, lat].map((degrees) => +degrees.toFixed(7));
}

export class Ruler {
  #map;
  #cards;
  #shape = "line";
  #corners = [];
  #asked = 0;
  #drawing = L.layerGroup();
  #outline = L.layerGroup().addTo(this.#drawing);
  #reading = make("p", { className: "reading", role: "status" });
  #hint = make("p", { className: "muted" });
  #undo = make("button", { onclick: () => this.#keep(this.#corners.length - 1) }, "Undo");
  #finding = make(
    "button",
    { onclick: ({ detail }) => detail < 2 && this.#saveFinding() },
    "Save as a finding",
  );
  #cover = make("button", { onclick: () => this.#saveArea() }, "Set as the area to cover");

  constructor(view, cards) {
    const map = (this.#map = view.map);
    this.#cards = cards;
    map.createPane("ruler").style.zIndex = 590;
    const shapes = Object.entries(SHAPES).map(([shape, name]) => {
      const radio = make("input", { type: "radio", name: "shape", checked: shape === this.#shape });
      radio.onchange = () => {
        this.#shape = shape;
        this.#show();
      };
      return make("label", {}, radio, make("span", {}, name));
    });
    cards.add({
      id: "ruler",
      name: "Measure or draw",
      outline: "M2 13L13 2l5 5L7 18zM6 9l2 2M9.5 5.5l2 2",
      content: [
        make("fieldset", { className: "segments", ariaLabel: "Shape" }, ...shapes),
        make("div", {}, this.#reading, this.#hint),
        make("div", { className: "row" }, this.#undo, this.#finding),
        this.#cover,
      ],
      onOpen: () => {
        view.capture((latlng) => this.#add(latlng));
        map.doubleClickZoom.disable();
        map.addLayer(this.#drawing).getContainer().focus({ preventScroll: true });
        this.#keep(0);
      },
      onClose: () => {
        view.capture(null);
        map.doubleClickZoom.enable();
        this.#drawing.remove();
      },
    });
  }

  #add(latlng) {
    const [last, here] = [this.#corners.at(-1)?.getLatLng(), this.#map.latLngToLayerPoint(latlng)];
    if (last && this.#map.latLngToLayerPoint(last).distanceTo(here) < SAME_POINT_PX) return;
    if (this.#corners.length === MAX_POINTS) return toast(`A drawing has at most ${MAX_POINTS} points.`);
    const icon = L.divIcon({ className: "corner", iconSize: [14, 14] });
    const corner = L.marker(latlng, { icon, draggable: true, keyboard: false }).addTo(this.#drawing);
    corner.on({ drag: () => this.#draw(), dragend: () => this.#show() });
    this.#corners.push(corner);
    this.#show();
  }

  #keep(count) {
    for (const corner of this.#corners.splice(count)) this.#drawing.removeLayer(corner);
    this.#show();
  }

  #points() {
    return this.#corners.map((corner) => lonLat(corner.getLatLng()));
  }

  #draw() {
    const path = this.#shape === "area" ? L.polygon : L.polyline;
    const places = this.#corners.map((corner) => corner.getLatLng());
    const passive = { pane: "ruler", interactive: false };
    this.#outline
      .clearLayers()
      .addLayer(path(places, { ...passive, color: INK, weight: 5, fill: false }))
      .addLayer(path(places, { ...passive, color: "#fff", weight: 2.5, fillOpacity: 0.2 }));
  }

  async #show() {
    const [isArea, asked] = [this.#shape === "area", ++this.#asked];
    const say = (reading, hint) => {
      setText(this.#reading, reading);
      setText(this.#hint, hint);
    };
    this.#draw();
    this.#undo.disabled = !this.#corners.length;
    this.#cover.hidden = !isArea;
    this.#finding.disabled = this.#cover.disabled = true;
    if (this.#corners.length < (isArea ? 3 : 2))
      return say("–", `Click the map at each ${isArea ? "corner" : "point"}.`);
    try {
      const { length_m, area_m2 } = await (
        await request("POST", `measure/${this.#shape}`, this.#points())
      ).json();
      if (asked !== this.#asked) return;
      if (area_m2 === null) return say("–", "The outline crosses itself. Drag a corner.");
      if (isArea) say(area(area_m2), `${metres(length_m)} round its edge`);
      else say(metres(length_m), "Level distance. Drag a point to move it.");
      this.#finding.disabled = this.#cover.disabled = false;
    } catch (error) {
      if (asked === this.#asked) say("–", `${sentence(error.message)}.`);
    }
  }

  #geometry() {
    const points = this.#points();
    if (this.#shape === "line") return { type: "LineString", coordinates: points };
    return { type: "Polygon", coordinates: [[...points, points[0]]] };
  }

  /** The card closes when the finding opens, so a drawing that was not saved is still there. */
  #saveFinding() {
    this.#map.fire("drawn", { geometry: this.#geometry() });
  }

  async #saveArea() {
    try {
      await upload("area", "the drawing", JSON.stringify(this.#geometry()));
      this.#cards.close();
    } catch (error) {
      toast(`Not saved: ${error.message}.`);
    }
  }
}
