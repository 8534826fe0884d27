// The header's buttons that ask something of the station: pause and export.

import { request } from "./connection.js";
import { find, make, toast } from "./dom.js";
import { mission } from "./mission.js";

const KEEP_FILE_MS = 60_000;

async function download(button) {
  const name = `${mission.name}_${button.dataset.file}`;
  button.disabled = true;
  toast(`Writing ${name}…`, 3600);
  try {
    const href = URL.createObjectURL(await (await request("GET", `export/${button.dataset.file}`)).blob());
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
    toast(`Exported ${name}.`);
  } catch (error) {
    toast(`Not exported: ${error.message}.`);
  }
  button.disabled = false;
}

export function bindActions() {
  const [pause, menu] = [find("#pause"), find("#export")];
  pause.onclick = () =>
    request("PUT", "paused", { paused: pause.ariaPressed !== "true" }).catch((error) =>
      toast(`Not changed: ${error.message}.`),
    );
  find("#take-held").onclick = () => request("DELETE", "held").catch((error) => toast(`Not added: ${error.message}.`));
  for (const button of menu.querySelectorAll("button")) {
    button.onclick = () => {
      menu.open = false;
      menu.firstElementChild.focus();
      download(button);
    };
  }
  addEventListener("click", ({ target }) => (menu.open &&= menu.contains(target)));
  addEventListener("keydown", ({ key }) => (menu.open &&= key !== "Escape"));
}
