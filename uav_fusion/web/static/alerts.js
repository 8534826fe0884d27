// What is wrong, in the header, where it is seen on any screen.

import { find, setLines, setText } from "./dom.js";
import { allDrafts } from "./outbox.js";
import { plural, sentence } from "./words.js";

let standing = [];

/** The banner holds `lines`, or else those last given, and says what is still unsaved. */
export function showAlarm(lines = standing) {
  standing = lines;
  const unsaved = allDrafts().filter(({ failure }) => failure);
  const kept = unsaved.length
    ? `Not saved yet: ${unsaved[0].failure}. This device keeps ${plural(unsaved.length, "note")}, and tries again.`
    : [];
  const all = lines.concat(kept);
  setLines(find("#alarm"), all, "p");
  find("#alarm").hidden = !all.length;
}

/** A drone that is lost or faulty gets the banner. Lesser warnings are counted, and lead to the fleet. */
export function showAlerts({ live, paused, drones, warnings }) {
  const grave = Object.entries(drones).filter(([, { level }]) => ["stale", "error"].includes(level));
  const names = new Map();
  for (const [name, drone] of grave) names.set(drone.warnings[0], [...(names.get(drone.warnings[0]) ?? []), name]);
  showAlarm([
    ...(paused ? ["Mapping is paused. New frames are stored, and are not put on the map."] : []),
    ...[...names].map(([warning, own]) => `${own.join(", ")}: ${sentence(warning)}.`),
  ]);
  const lesser = Object.values(drones).flatMap((drone) => (drone.level === "warn" ? drone.warnings : []));
  const total = live ? warnings.length + lesser.length : 0;
  const onclick = () => find("#fleet").scrollIntoView();
  setText(Object.assign(find("#warnings"), { hidden: !total, onclick }), plural(total, "warning"));
}
