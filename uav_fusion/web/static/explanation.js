// What is known of an element, and why it is on the map.

import { position } from "./coordinates.js";
import { area, count, isInferred, length, percent, sentence, utc } from "./words.js";

const CLEAR_ECHO = 0.5;
const SENSORS = { optical: "camera", sar: "radar" };

export function factsOf(element, place) {
  const known = element.properties;
  const [first, last] = [utc(known.first_seen), utc(known.last_seen)];
  return {
    Name: known.name,
    "In your file": known.known_id,
    Area: area(known.area_m2),
    Length: length(known.length_m),
    Width: length(known.width_m),
    Confidence: known.status === "not_seen" ? null : percent(known.confidence),
    "Second look": percent(known.second_look),
    "Seen by": known.seen_by?.map((sensor) => SENSORS[sensor] ?? sensor).join(" and "),
    Views: count(known.views),
    "Radar support": percent(known.radar_support) ?? (known.class === "building" ? "no radar here" : null),
    "First seen": first === last ? null : first,
    "Last seen": last,
    Position: position(place),
  };
}

/** A bare place has no `review`. */
export function markFacts(review, place) {
  const size = review?.drawing?.properties;
  return {
    Area: area(size?.area_m2),
    Length: length(size?.length_m),
    Position: position(place),
    Marked: utc(review?.time),
  };
}

/** The detector's own reasons, where its method gives any, and then the evidence that the map adds. */
export function reasonsOf({ properties: known }) {
  const by = known.drones?.length ? ` from ${known.drones.join(", ")}` : "";
  const echo = known.radar_support >= CLEAR_ECHO ? "a bright echo here, as from walls" : "little echo here";
  return [
    ...[known.reasons ?? []].flat(),
    known.class === "change" && "it differs from an earlier flight, or from the archive",
    known.flooded && "it lies in water that was not there before",
    isInferred(known)
      ? "its surface was hidden, and the road is carried on from what was seen"
      : known.views &&
        !known.status &&
        (known.views > 1 ? `found in ${count(known.views)} views${by}` : `found in only one view${by}`),
    known.radar_support != null && `the radar shows ${echo}`,
  ]
    .filter(Boolean)
    .map((reason) => sentence(String(reason)));
}
