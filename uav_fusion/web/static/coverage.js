// Have we covered it? Each sensor's share of the area, and its gaps on the map.

import { choices, choose } from "./choices.js";
import { request } from "./connection.js";
import { position } from "./coordinates.js";
import { find, make, setChildren, setText, toast } from "./dom.js";
import { latLng } from "./geometry.js";
import { mission } from "./mission.js";
import { bringIntoView, canvasPane, geoJson, layerRow } from "./own_layers.js";
import { INK, swatch } from "./symbols.js";
import { area, count, LAYER_NAMES } from "./words.js";

const REFRESH_MS = 1000;
const GAP_COLOUR = "#ff6a00";

/** Rounded down, so that 100% leaves no gap. */
function share({ share, gap_count }) {
  return gap_count || share < 0.999 ? `${Math.min(Math.floor(share * 1000 + 1e-6) / 10, 99.9)}%` : "100%";
}

function hatching() {
  const context = make("canvas", { width: 10, height: 10 }).getContext("2d");
  context.fillStyle = `${GAP_COLOUR}22`;
  context.fillRect(0, 0, 10, 10);
  Object.assign(context, { strokeStyle: `${GAP_COLOUR}aa`, lineWidth: 1.5 });
  context.stroke(new Path2D("M-5 10L10-5M0 15L15 0"));
  return context.createPattern(context.canvas, "repeat");
}

export class CoveragePanel {
  #view;
  #passive;
  #hatching = hatching();
  #layer = L.layerGroup();
  #legendRow;
  #areaId = null;
  #coverage = null;
  #dueAtMs = 0;
  #asked = 0;
  #gapIndex = -1;
  #rows = make("div");
  #summary = make("p", { className: "muted" });
  #flights = make(
    "select",
    { ariaLabel: "Flights that count" },
    new Option("Newest flight", ""),
    new Option("All flights", "all"),
  );
  #section = make(
    "section",
    { id: "coverage", hidden: true },
    this.#flights,
    make("h2", {}, "Coverage"),
    this.#rows,
  );

  constructor(view) {
    this.#view = view;
    this.#passive = { renderer: canvasPane(view.map, "coverage", 300), interactive: false };
    const symbol = swatch({ colour: GAP_COLOUR, width: 1.5, fill: this.#hatching });
    this.#legendRow = layerRow(view.map, this.#layer, {
      name: "Area and gaps",
      choice: "gaps",
      swatch: symbol,
    });
    this.#legendRow.hidden = true;
    this.#flights.value = choices.covering_flights ?? "";
    this.#flights.onchange = () => {
      choose({ covering_flights: this.#flights.value });
      this.#fetch();
    };
    const showAll = () => bringIntoView(view, geoJson(this.#coverage.area).getBounds());
    this.#section.append(
      make(
        "div",
        { className: "heading" },
        this.#summary,
        make("button", { className: "link", ariaLabel: "Show the whole area", onclick: showAll }, "Show"),
        make(
          "button",
          { className: "link", ariaLabel: "Remove the area", onclick: () => this.#remove() },
          "Remove",
        ),
      ),
    );
    find("aside").prepend(this.#section);
  }

  setArea(id) {
    if (id === this.#areaId) return;
    this.#areaId = id;
    this.#fetch();
  }

  refresh() {
    if (this.#areaId && performance.now() >= this.#dueAtMs) this.#fetch();
  }

  async #fetch() {
    const asked = ++this.#asked;
    const query = `version=${this.#coverage?.version}${this.#flights.value && "&all_flights"}`;
    this.#dueAtMs = Infinity;
    try {
      const response = await request("GET", `coverage?${query}`);
      const coverage = response.status === 204 ? this.#coverage : await response.json();
      if (asked === this.#asked && coverage !== this.#coverage) {
        this.#coverage = coverage;
        this.#show();
      }
      this.#section.classList.remove("stale");
    } catch {
      this.#section.classList.add("stale");
    }
    this.#flights.hidden = mission.totals.flights.length < 2;
    if (asked === this.#asked) this.#dueAtMs = performance.now() + REFRESH_MS;
  }

  /** The map shows one sensor's gaps, since two sets of hatching cannot be told apart. */
  #chosen() {
    const { sensors } = this.#coverage;
    return (
      sensors.find(({ sensor }) => sensor === choices.covering_sensor) ??
      sensors.find(({ gap_count }) => gap_count)
    );
  }

  #show() {
    const coverage = this.#coverage;
    this.#section.hidden = this.#legendRow.hidden = !coverage;
    this.#layer.clearLayers();
    if (!coverage) return;
    const gaps = this.#chosen()?.gaps.map(({ geometry }) => geometry) ?? [];
    const edge = { ...this.#passive, fill: false };
    this.#layer
      .addLayer(
        geoJson(gaps, {
          ...this.#passive,
          color: GAP_COLOUR,
          weight: 1.5,
          fillColor: this.#hatching,
          fillOpacity: 1,
        }),
      )
      .addLayer(geoJson(coverage.area, { ...edge, color: INK, weight: 4 }))
      .addLayer(
        geoJson(coverage.area, { ...edge, color: "#fff", weight: 2, dashArray: "8 8", lineCap: "butt" }),
      );
    setText(
      this.#summary,
      `The area is ${area(coverage.area_m2)}${coverage.sensors.length ? "" : "; no frame yet"}`,
    );
    setChildren(
      this.#rows,
      coverage.sensors.map((own) => [own.sensor, own]),
      (sensor) => this.#createRow(sensor),
      (row, own) => this.#updateRow(row, own),
    );
  }

  #createRow(sensor) {
    const name = LAYER_NAMES[sensor];
    const next = make("button", { className: "link", onclick: () => this.#nextGap(sensor) });
    const parts = [make("h3", {}, name), make("progress", { ariaLabel: `${name} coverage` }), make("b")];
    return make("article", {}, ...parts, make("p", { className: "muted" }), next);
  }

  #updateRow({ children: [, bar, figure, detail, next] }, own) {
    const gaps = `${count(own.gap_count)} ${own.gap_count === 1 ? "gap" : "gaps"}`;
    const isChosen = own === this.#chosen();
    const drawn = isChosen && this.#coverage.sensors.length > 1 ? ", hatched" : "";
    bar.value = own.share;
    setText(figure, share(own));
    setText(
      detail,
      own.gap_count ? `${gaps} of ${area((1 - own.share) * this.#coverage.area_m2)}${drawn}` : "No gaps",
    );
    setText(next, isChosen ? "Next gap" : "Show gaps");
    next.hidden = !own.gap_count;
  }

  #nextGap(sensor) {
    if (this.#chosen()?.sensor !== sensor) {
      choose({ covering_sensor: sensor });
      this.#gapIndex = -1;
      return this.#show();
    }
    const { gaps, gap_count } = this.#chosen();
    this.#gapIndex = (this.#gapIndex + 1) % gaps.length;
    const { geometry, area_m2, place } = gaps[this.#gapIndex];
    bringIntoView(this.#view, geoJson(geometry).getBounds());
    toast(
      `Gap ${this.#gapIndex + 1} of ${count(gap_count)}: ${area(area_m2)}, at ${position(latLng(place))}`,
      15,
    );
  }

  #remove() {
    if (!confirm("Remove the area from the mission?")) return;
    request("DELETE", `layers/${this.#areaId}`).catch((error) => toast(`Not removed: ${error.message}.`));
  }
}
