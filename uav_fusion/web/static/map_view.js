// The map itself: where it looks, and what the pointer and the keyboard pick on it.

import { choices, choose } from "./choices.js";
import { position } from "./coordinates.js";
import { find, setText, toast } from "./dom.js";
import { latLng, latLngBounds, project } from "./geometry.js";
import { elementAt, mission } from "./mission.js";
import { MAX_ZOOM } from "./mosaic_layer.js";

const POINTER_REACH_PX = 12;
const KEY_STEP_PX = 40;
const CLOSE_ZOOM = 18.5;
const CLEARANCE_PX = 48;
const FIT_MARGIN = 0.04;
const MAX_FIT_ZOOM = 20;
const MAX_GLIDE_LEVELS = 4;

export function createMap(container, options = {}) {
  const map = L.map(container, {
    zoomControl: false,
    zoomSnap: 0,
    maxZoom: MAX_ZOOM,
    minZoom: 2,
    ...options,
  });
  map.attributionControl.setPrefix(false);
  L.control.scale({ position: "bottomright", imperial: false, maxWidth: 150 }).addTo(map);
  return map.setView([0, 0], 2);
}

export class MapView {
  map = createMap("map", { wheelPxPerZoomLevel: 40, keyboardPanDelta: KEY_STEP_PX });
  #fitted = null;
  #footprints = [];
  #zooming = false;
  #marking = false;
  #captor = null;

  /** `onPick` gets an element or nothing and then the position, and `onMark` a position. */
  constructor({ onPick, onMark }) {
    const { map } = this;
    const container = map.getContainer();
    const under = (latlng, reachPx = POINTER_REACH_PX) =>
      elementAt(project(latlng), reachPx / 2 ** map.getZoom());
    const pick = (latlng, reachPx) => {
      if (this.#captor) return this.#captor(latlng);
      if (this.#marking) {
        this.setMarking(false);
        return onMark(latlng);
      }
      onPick(under(latlng, reachPx), latlng);
    };
    map.on("click", ({ latlng }) => pick(latlng));
    map.on("keypress", ({ originalEvent: { key, target } }) => {
      if (key === "Enter" && target === container) pick(map.getCenter(), KEY_STEP_PX);
    });
    map.on("mousemove", ({ latlng, originalEvent: { buttons } }) => {
      setText(find("#cursor"), position(latlng));
      if (!buttons && !this.#captor) container.classList.toggle("over-element", Boolean(under(latlng)));
    });
    // Leaflet ignores a new view that is set while it zooms.
    map.on("zoomanim zoomend", ({ type }) => (this.#zooming = type === "zoomanim"));
    map.on("moveend notation", () => setText(find("#cursor"), position(map.getCenter())));
    map.on("moveend", () => choices.view && this.#stay());

    // The map follows the mission until the operator moves it.
    map.on("dragstart dblclick boxzoomend", () => this.#stay());
    container.addEventListener("wheel", () => this.#stay(), { passive: true });
    container.addEventListener("touchmove", () => this.#stay(), { passive: true });
    map.on("keydown", ({ originalEvent: { key } }) => /^(Arrow.*|[-+=_])$/.test(key) && this.#stay());
    find("#zoom-in").onclick = () => this.#zoomBy(1);
    find("#zoom-out").onclick = () => this.#zoomBy(-1);
    find("#fit").onclick = () => this.#followAfresh();
    find("#mark").onclick = () => this.setMarking(!this.#marking);
    new ResizeObserver(() => {
      if (!container.clientWidth) return;
      map.invalidateSize();
      if (!choices.view) this.#followAfresh();
    }).observe(container);
  }

  update(update) {
    const { bounds } = mission.totals;
    if (update.mission && choices.view) {
      const { centre, zoom, name } = choices.view;
      if (name === mission.name && bounds) this.map.setView(centre, zoom, { animate: false });
      else choose({ view: null });
    }
    if (update.mission) {
      this.#fitted = null;
      find("#mark").parentNode.hidden = mission.readOnly;
    }
    if (update.status) {
      const flying = Object.values(update.status.drones).filter(
        ({ place, level }) => place && level !== "stale",
      );
      this.#footprints = flying.flatMap(({ place }) => place.footprint);
    }
    this.#follow();
  }

  /** Send the position of each click to a tool's `handler`, in place of picking, until it is null. */
  capture(handler) {
    if (handler) this.setMarking(false);
    this.#captor = handler;
    this.map.getContainer().classList.toggle("captured", Boolean(handler));
  }

  goTo(place) {
    this.#stay();
    scrollTo(0, 0);
    this.map.setView(place, Math.max(this.map.getZoom(), CLOSE_ZOOM), { animate: false });
  }

  /** Move `place` out from under a card: upwards if the card is as wide as the map, and else to the left. */
  uncover(place, card) {
    const [frame, cover] = [this.map.getContainer(), card].map((node) => node.getBoundingClientRect());
    const { x, y } = this.map.latLngToContainerPoint(place).add([frame.left, frame.top]);
    const [overX, overY] = [x - cover.left + CLEARANCE_PX, y - cover.top + CLEARANCE_PX];
    if (overX <= 0 || overY <= 0 || y > cover.bottom + CLEARANCE_PX) return;
    this.#stay();
    this.map.panBy(cover.width >= frame.width ? [0, overY] : [overX, 0]);
  }

  setMarking(marking) {
    if (marking === this.#marking) return;
    if (marking && this.#captor) return toast("Finish with the other tool first.");
    this.#marking = find("#mark").ariaPressed = marking;
    this.map.getContainer().classList.toggle("marking", marking);
    toast(marking ? "Click where something was missed, or press Enter to mark the centre." : "");
    if (marking) this.map.getContainer().focus();
  }

  #zoomBy(levels) {
    this.#stay();
    this.map.setZoom(this.map.getZoom() + levels);
  }

  #stay() {
    if (!mission.totals?.bounds) return;
    choose({ view: { centre: this.map.getCenter(), zoom: this.map.getZoom(), name: mission.name } });
    find("#fit").ariaPressed = false;
  }

  #followAfresh() {
    choose({ view: null });
    this.#fitted = null;
    this.#follow();
  }

  /** Moves only when the mission outgrows the view, so that the map is still for most of a flight. */
  #follow() {
    const { map } = this;
    find("#fit").ariaPressed = !choices.view;
    if (choices.view || !mission.totals?.bounds || !map.getContainer().clientWidth) return;
    const bounds = latLngBounds(mission.totals.bounds);
    for (const corner of this.#footprints) bounds.extend(latLng(corner));
    if (this.#zooming || this.#fitted?.contains(bounds)) return;
    // A jump throws the tiles away, which would blank the map just as the offline banner resizes it.
    const animate = Math.abs(map.getBoundsZoom(bounds) - map.getZoom()) < MAX_GLIDE_LEVELS;
    this.#fitted = bounds.pad(FIT_MARGIN);
    map.fitBounds(this.#fitted, { maxZoom: MAX_FIT_ZOOM, animate });
  }
}
