// Load a file from this computer, as an overlay or as the area to cover.

import { make, setText, toast } from "./dom.js";
import { count } from "./words.js";

// The station checks this too, but a large file would take minutes of the radio to be refused.
const MAX_MEGABYTES = 10;
const KINDS = {
  overlay: ["An overlay", "To see what is known already"],
  area: ["The area to cover", "To see what is still to be flown"],
};

export async function upload(kind, name, body) {
  if (body.size > MAX_MEGABYTES * 2 ** 20)
    throw new Error(`${name} is over ${MAX_MEGABYTES} MB; cut it to the area that is flown`);
  const address = `api/layers/${kind}?${new URLSearchParams({ name })}`;
  const response = await fetch(address, { method: "POST", body }).catch(() => {
    throw new Error("the station cannot be reached");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

export function addLoader(cards, loadedList) {
  const problem = make("p", { className: "warning", role: "alert" });
  const load = async (kind, file) => {
    setText(problem, "");
    toast(`Loading ${file.name}…`, 3600);
    try {
      const { features } = await upload(kind, file.name, file);
      const shapes = `${count(features)} ${features === 1 ? "shape" : "shapes"}`;
      toast(
        kind === "area" ? `The area to cover is now ${file.name}.` : `Loaded ${shapes} from ${file.name}.`,
      );
      if (kind === "area") cards.close();
    } catch (error) {
      toast("");
      setText(problem, `Not loaded: ${error.message}.`);
    }
  };
  const buttons = Object.entries(KINDS).flatMap(([kind, [name, purpose]]) => {
    const input = make("input", { type: "file", accept: ".geojson,.json,.kml,.kmz,.gpkg", hidden: true });
    input.onchange = async () => {
      if (input.files.length) await load(kind, input.files[0]);
      input.value = "";
    };
    return [
      make("button", { className: "described", onclick: () => input.click() }, make("b", {}, name), purpose),
      input,
    ];
  });
  cards.add({
    id: "loader",
    name: "Load a file",
    outline: "M10 3l8 4.5-8 4.5-8-4.5zM2 12l8 4.5 8-4.5",
    content: [
      ...buttons,
      make("p", { className: "muted" }, "GeoJSON, KML, KMZ or GeoPackage. It is kept with the mission."),
      problem,
      loadedList,
    ],
    onOpen: () => setText(problem, ""),
  });
}
