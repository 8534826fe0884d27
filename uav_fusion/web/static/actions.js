// The header's buttons that ask something of the station: pause, export, and the address of the tiles.

import { choices } from "./choices.js";
import { request } from "./connection.js";
import { find, make, toast } from "./dom.js";
import { shownSources } from "./imagery.js";
import { mission } from "./mission.js";
import { saveDrafts } from "./outbox.js";

const KEEP_FILE_MS = 60_000;

async function download(button) {
  const name = `${mission.name}_${button.dataset.file}`;
  button.disabled = true;
  toast(`Writing ${name}…`, 3600);
  try {
    const hasAllNotes = await saveDrafts();
    const href = URL.createObjectURL(await (await request("GET", `export/${button.dataset.file}`)).blob());
    make("a", { href, download: name }).click();
    setTimeout(() => URL.revokeObjectURL(href), KEEP_FILE_MS);
    toast(`Exported ${name}${hasAllNotes ? "" : ", without the notes that are not saved yet"}.`);
  } catch (error) {
    toast(`Not exported: ${error.message}.`);
  }
  button.disabled = false;
}

async function showTileAddress() {
  const layer = shownSources()[0]?.layer ?? "optical";
  try {
    const query = new URLSearchParams(await (await request("GET", "token")).json());
    if (layer === "fused") query.set("sar_weight", choices.weight / 100);
    const address = `${new URL("api/tiles", location.href)}/${layer}/{z}/{x}/{y}`;
    find("#tile-address").value = query.size ? `${address}?${query}` : address;
    find("#tile-token").hidden = !query.has("token");
    find("#tiles").showModal();
    find("#tile-address").select();
  } catch (error) {
    toast(`No address: ${error.message}.`);
  }
}

function copyTileAddress() {
  find("#tile-address").select();
  // The newer clipboard is closed to a page on plain HTTP.
  if (document.execCommand("copy")) toast("The address is copied.", 2);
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
      if (button.dataset.file) download(button);
      else showTileAddress();
    };
  }
  find("#tile-copy").onclick = copyTileAddress;
  addEventListener("click", ({ target }) => (menu.open &&= menu.contains(target)));
  addEventListener("keydown", ({ key }) => (menu.open &&= key !== "Escape"));
}
