// A change's two pictures on its card, which lead on to the swipe.

import { choose } from "./choices.js";
import { request } from "./connection.js";
import { find, setText } from "./dom.js";
import { flightSource, hasTwoFlights } from "./imagery.js";
import { flightName, sensorName } from "./words.js";

const CLASSES = ["change", "known_building"];

let shown;
let asking;

/** Their room is taken at once, so that no button moves when they come. */
export async function showBeforeAndAfter(element) {
  const id = hasTwoFlights() && CLASSES.includes(element?.properties.class) ? element.id : undefined;
  if (id === shown) return;
  shown = id;
  asking?.abort();
  const both = find("#before-after");
  both.hidden = !id;
  if (!id) return;
  fill(both, [], "");
  const { signal } = (asking = new AbortController());
  try {
    fill(both, await (await request("GET", `changes/${id}`, undefined, { signal })).json(), "No picture");
  } catch {
    if (!signal.aborted) fill(both, [], "Not loaded");
  }
}

function fill(both, sights, whyNot) {
  both.disabled = !sights.length;
  both.onclick = () => {
    const [left, right] = sights.map(({ sensor, flight }) => flightSource(sensor, flight));
    choose({ mosaic: "swipe", left, right, swipe: 50 });
  };
  [...both.children].forEach((side, index) => {
    const [sight, [image, , caption]] = [sights[index], side.children];
    image.style.visibility = sight ? "" : "hidden";
    if (sight) image.src = sight.picture;
    const radar = sight?.sensor === "sar" ? `, ${sensorName(sight.sensor)}` : "";
    setText(caption, sight ? flightName(sight.flight) + radar : whyNot);
  });
}
