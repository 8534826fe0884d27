// What the operator has chosen to see. A reload keeps it.

const DEFAULTS = {
  mosaic: "fused",
  weight: 30,
  swipe: 50,
  left: null, // Null until a side of the swipe is chosen.
  right: null,
  building: true,
  road: true,
  water: true,
  change: true,
  known_building: true,
  line: false,
  mark: true,
  drones: true,
  confidence: 50,
  view: null, // Null while the map follows the whole mission.
};

function stored() {
  try {
    return JSON.parse(sessionStorage.getItem("choices"));
  } catch {
    return null;
  }
}

export const choices = { ...DEFAULTS, ...stored() };
const listeners = [];

export function choose(changes) {
  Object.assign(choices, changes);
  try {
    sessionStorage.setItem("choices", JSON.stringify(choices));
  } catch {
    // A browser that forbids storage still gets a working page.
  }
  for (const [names, listener] of listeners) if (names.some((name) => name in changes)) listener();
}

export function onChoice(names, listener) {
  listeners.push([names, listener]);
}

/** Tie a range input, and the percentage beside it, to a choice. */
export function bindSlider(input, name) {
  const show = () => (input.parentNode.querySelector("output").value = `${input.value}%`);
  input.value = choices[name];
  input.oninput = () => {
    show();
    choose({ [name]: input.valueAsNumber });
  };
  show();
}
