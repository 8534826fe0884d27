// Go to a typed position, and choose how positions are read.

import { request } from "./connection.js";
import { NOTATIONS, notation, position, setNotation } from "./coordinates.js";
import { make, setText } from "./dom.js";
import { latLng, latLngBounds } from "./geometry.js";
import { mission } from "./mission.js";
import { length, sentence } from "./words.js";

const FAR_M = 20_000;

function remark(place) {
  const away = mission.totals?.bounds && place.distanceTo(latLngBounds(mission.totals.bounds).getCenter());
  return away > FAR_M ? `This is about ${length(away)} from the mission. Did the latitude come first?` : "";
}

export function addGoTo(view, cards) {
  const { map } = view;
  const icon = L.divIcon({ className: "target", iconSize: [26, 26] });
  const target = L.marker([0, 0], { icon, interactive: false, keyboard: false });
  const input = make("input", { type: "text", ariaLabel: "Position", maxLength: 120, required: true });
  Object.assign(input, { autocomplete: "off", spellcheck: false });
  const [found, problem] = [
    make("p", { className: "reading" }),
    make("p", { className: "warning", role: "alert" }),
  ];
  const select = make("select", { onchange: () => setNotation(select.value) });
  select.append(...Object.entries(NOTATIONS).map(([key, name]) => new Option(name, key)));
  select.value = notation();

  const word = () => {
    input.placeholder = position(map.getCenter());
    setText(found, map.hasLayer(target) ? position(target.getLatLng()) : "");
  };
  const go = async (event) => {
    event.preventDefault();
    const query = new URLSearchParams({ text: input.value, near_lat: map.getCenter().lat });
    try {
      const place = latLng(await (await request("GET", `position?${query}`)).json());
      view.goTo(place);
      target.setLatLng(place).addTo(map);
      setText(problem, remark(place));
    } catch (error) {
      target.remove();
      setText(problem, `${sentence(error.message)}.`);
    }
    word();
  };
  map.on("notation", word);
  cards.add({
    id: "go-to",
    name: "Go to a position",
    outline: "M10 2v3M10 15v3M2 10h3M15 10h3M15 10a5 5 0 11-10 0 5 5 0 0110 0zM10 10v.01",
    content: [
      make("form", { onsubmit: go }, input, make("button", { className: "primary" }, "Go")),
      found,
      problem,
      make("label", { className: "choice" }, "Show positions in", select),
    ],
    onOpen() {
      setText(problem, "");
      word();
      input.focus();
      input.select();
    },
    onClose: () => target.remove(),
  });
}
