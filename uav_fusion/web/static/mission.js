// The page's copy of the mission, kept up to date from differences.

import { choices } from "./choices.js";
import { distance, grown, joined, setHome, shapeOf, touches } from "./geometry.js";

export const mission = {
  name: "",
  readOnly: false,
  totals: null,
  /** Each [flight's name, sensor] that has pictures, oldest first. */
  flightLayers: [],
  /** By id: {id, properties, paths, box, filled}. A drawn mark has its review's id, negated. */
  elements: new Map(),
  reviews: [],
  reviewsByElement: new Map(),
  findings: [],
};

let hasHome = false;
// Answers overtake updates, and the older of two must not undo the newer.
let serial = -1;
/** The ids of the elements that came with the reviews, and go with them. */
const borrowed = new Set();

/** Returns the box in which elements now look different, or null. */
export function applyUpdate(update) {
  let changed = null;
  const touch = (id) => {
    if (mission.elements.has(id)) changed = joined(changed, mission.elements.get(id).box);
  };
  const put = ({ id, properties, geometry }) => {
    touch(id);
    mission.elements.set(id, { id, properties, ...shapeOf(geometry) });
    touch(id);
  };
  const remove = (id) => {
    touch(id);
    mission.elements.delete(id);
    borrowed.delete(id);
  };
  if (update.mission) {
    Object.assign(mission, { name: update.mission.name, readOnly: update.mission.read_only });
    for (const id of mission.elements.keys()) remove(id);
    [hasHome, serial] = [false, -1];
  }
  mission.flightLayers = update.flight_layers ?? mission.flightLayers;
  mission.totals = update.totals ?? mission.totals;
  if (!hasHome && mission.totals.bounds) {
    setHome(mission.totals.bounds[0]);
    hasHome = true;
  }
  for (const feature of update.elements ?? []) {
    put(feature);
    borrowed.delete(feature.id);
  }
  for (const id of update.withdrawn ?? []) remove(id);
  if (update.serial > serial) {
    const before = mission.reviewsByElement;
    ({ serial, reviews: mission.reviews, findings: mission.findings } = update);
    for (const id of borrowed) remove(id);
    for (const feature of [...update.reviewed_lines, ...drawnMarks(update.reviews)]) {
      if (mission.elements.has(feature.id)) continue;
      put(feature);
      borrowed.add(feature.id);
    }
    mission.reviewsByElement = new Map(mission.reviews.map((review) => [review.element, review]));
    for (const id of [...before.keys(), ...mission.reviewsByElement.keys()]) {
      if (before.get(id)?.verdict !== mission.reviewsByElement.get(id)?.verdict) touch(id);
    }
  }
  return changed;
}

const drawnMarks = (reviews) =>
  reviews
    .filter(({ drawing }) => drawing)
    .map(({ id, drawing: { geometry, properties } }) => ({
      id: -id,
      geometry,
      properties: { ...properties, class: "mark", confidence: 1 },
    }));

export const verdictOf = (element) => mission.reviewsByElement.get(element.id)?.verdict;

/** To the whole percent, as it is shown and as the station counts. */
export const reaches = (confidence, percent) => Math.round(100 * confidence) >= percent;

/** The operator's word counts for more than the detector's confidence. A line's is only a ranking. */
export const isConfident = (element) =>
  element.properties.class === "line" ||
  reaches(element.properties.confidence, choices.confidence) ||
  verdictOf(element) === "confirmed";

/** Whether it is more likely right than wrong, and so is in the station's totals. */
export const isLikely = (element) => reaches(element.properties.confidence, 50);

export const isShown = (element) => choices[element.properties.class] && isConfident(element);

/** The shown element within `reach` of a point. The smaller of two wins, and any object over a line. */
export function elementAt(point, reach) {
  const around = grown([point.x, point.y, point.x, point.y], reach);
  const size = ({ box }) => box[2] - box[0] + box[3] - box[1];
  const [best] = [...mission.elements.values()]
    .filter((element) => touches(element.box, around) && isShown(element))
    .map((element) => ({
      element,
      gap: distance(element, point),
      isLine: element.properties.class === "line",
    }))
    .filter(({ gap }) => gap <= reach)
    .sort((a, b) => a.isLine - b.isLine || a.gap - b.gap || size(a.element) - size(b.element));
  return best?.element;
}
