// The mission in figures, and the state of the page.

import { showAlarm } from "./alerts.js";
import { find, setFacts, setText } from "./dom.js";
import { isLikely, mission } from "./mission.js";
import { area, count, hectares, length, sentence, spaced, utc } from "./words.js";

/** What is likely, without what the operator has rejected, and with what they have confirmed. */
function headlineTotals() {
  const { totals, reviews, elements } = mission;
  const reviewed = (name, amount = () => 1) =>
    reviews.reduce((sum, { verdict, element: id }) => {
      const element = elements.get(id);
      if (element?.properties.class !== name) return sum;
      const sign = isLikely(element) ? -(verdict === "rejected") : +(verdict === "confirmed");
      return sum + sign * amount(element.properties);
    }, 0);
  const waterHa = Math.max(0, totals.water_ha + reviewed("water", (water) => water.area_m2 / 1e4));
  return {
    "Area covered": area(totals.area_m2),
    Buildings: count(totals.buildings + reviewed("building")),
    Roads: length(Math.max(0, totals.road_length_m + reviewed("road", (road) => road.length_m))),
    Water: hectares(waterHa >= 0.005 ? waterHa : null),
    Changes: count(totals.changes + reviewed("change")),
  };
}

export function showTotals() {
  const { name, totals } = mission;
  document.title = `${name} · uav_fusion`;
  setText(find("#mission-name"), sentence(name));
  setFacts(find("#totals"), headlineTotals());
  setFacts(find("#survey"), {
    Flooded: hectares(totals.flooded_ha || null),
    ...Object.fromEntries(
      Object.entries(totals.known_buildings).map(([status, n]) => [`Known, ${spaced(status)}`, count(n)]),
    ),
    "Frames on the map": count(totals.frames_placed),
    "Refined by matching": count(totals.frames_matched),
    "Waiting to be placed": count(totals.frames_waiting || null),
    "Taken during a pause": count(totals.frames_held || null),
    "Could not be placed": count(totals.frames_refused || null),
    "Pixel size": length(totals.gsd_m),
    "Position accuracy": totals.accuracy_m == null ? null : `about ${length(totals.accuracy_m)}`,
    "Anchored by": totals.accuracy_from,
    "Seams between frames": length(totals.seam_m),
    Flights: totals.flights.length > 1 ? totals.flights.length : null,
    "Latest frame": utc(totals.flights.at(-1)?.end),
  });
  find("#map-stage").classList.toggle("blank", !totals.bounds);
  find("#print").disabled = !totals.bounds;
}

function setState(level, word) {
  find("#state").dataset.level = level;
  setText(find("#state"), word);
}

const [SHOWN_LAG_S, LATE_S] = [5, 60];

export function showState({ live, paused }) {
  const { lag_s, frames_held } = mission.totals;
  if (paused) setState("warn", "Paused");
  else if (!live) setState("idle", lag_s ? "Not up to date" : "Recorded");
  else if (lag_s < SHOWN_LAG_S) setState("ok", "Live");
  else setState(lag_s < LATE_S ? "ok" : "warn", `Live, ${Math.round(lag_s)} s behind`);
  find("#take-held").hidden = !live || paused || !frames_held;
  setText(find("#take-held"), `Add ${count(frames_held)} from the pause`);
  Object.assign(find("#pause"), { hidden: !live, ariaPressed: paused });
  setText(find("#pause span"), paused ? "Resume mapping" : "Pause mapping");
  find("#pause use").setAttribute("href", paused ? "#i-resume" : "#i-pause");
  find("#legend-drones").hidden = !live;
  setText(find("#empty h2"), live ? "Waiting for the first frame" : "This mission has no map");
  const why = live
    ? "The map fills in once a drone is flying and knows where it is."
    : "None of its frames has a position. Check the report that was written with it.";
  setText(find("#empty p"), why);
}

/** A `refusal` is the station's own reason for turning the page away. */
export function showLost(refusal) {
  setState("stale", refusal ? "Refused" : "Offline");
  find("#warnings").hidden = true;
  showAlarm([
    refusal
      ? `The station refuses this page, so it is not up to date. ${sentence(refusal)}.`
      : "The station does not answer, so what you see is out of date. " +
        "Check that it is running, and this device's network. The page reconnects by itself.",
  ]);
}
