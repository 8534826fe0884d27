// Put the page together, and pass each update to its parts.

import { bindActions } from "./actions.js";
import { showAlarm, showAlerts } from "./alerts.js";
import { choices, onChoice } from "./choices.js";
import { listen } from "./connection.js";
import { find } from "./dom.js";
import { DroneLayer } from "./drone_layer.js";
import { ElementLayer } from "./element_layer.js";
import { FindingsPanel, placeOf } from "./findings.js";
import { showFleet } from "./fleet.js";
import { middle, shapeOf } from "./geometry.js";
import { Imagery } from "./imagery.js";
import { Inspector } from "./inspector.js";
import { buildLegend, showLegend } from "./legend.js";
import { MapView } from "./map_view.js";
import { applyUpdate, mission } from "./mission.js";
import { loadDrafts, onOutbox, retryDrafts, saveDrafts } from "./outbox.js";
import { bindPictures, showPictures } from "./pictures.js";
import { closeSheet, isSheetOpen, openSheet, showSheet } from "./sheet.js";
import { Stepper } from "./stepping.js";
import { showLost, showState, showTotals } from "./summary.js";
import { Toolbox } from "./toolbox.js";

// A cookie holds the token from here on, and the address bar may be seen by others.
history.replaceState(null, "", location.pathname);

const view = new MapView({
  onPick: (element, place) => inspector.open({ element, place }),
  onMark: (place) => inspector.mark(place),
});
const imagery = new Imagery(view.map);
const elements = new ElementLayer(view.map);
const drones = new DroneLayer(view.map);
const inspector = new Inspector((element, latlng) => {
  elements.select(element?.id);
  showSelection();
  if (!latlng) return;
  view.uncover(latlng, find("#inspector"));
  view.map.fire("place", { latlng, element });
});
const findings = new FindingsPanel(view.map, openFinding);
const stepper = new Stepper(inspector, (finding) => openFinding(finding, true));
const toolbox = new Toolbox(view);
buildLegend();
bindActions();
bindPictures();

function openFinding(finding, goThere) {
  const [element, place] = [mission.elements.get(finding.element), placeOf(finding)];
  if (goThere) view.goTo(place);
  inspector.open({ element, review: mission.reviews.find(({ id }) => id === finding.review), place });
}

function showSelection() {
  findings.select(inspector.finding);
  stepper.show();
}

function showFindings() {
  findings.show();
  inspector.show();
  showSelection();
  showSheet();
}

/** An update from the station, or its answer to something that the operator said. */
function apply(update) {
  const changed = applyUpdate(update);
  if (changed) elements.redraw(changed);
  if (update.totals || update.reviews) {
    showTotals();
    showLegend();
    showFindings();
  }
}

onOutbox((answer) => {
  apply(answer);
  showAlarm();
});
onChoice(["building", "road", "water", "change", "known_building", "line", "confidence"], () => {
  elements.redraw();
  showFindings();
});
view.map.on("notation", showFindings);
view.map.on("drawn", ({ geometry }) => inspector.mark(middle(shapeOf(geometry)), geometry));

find("#print").onclick = () => openSheet(view.map);
find("#sheet-close").onclick = closeSheet;
find("#sheet-print").onclick = () => print();
addEventListener("beforeprint", () => {
  if (isSheetOpen()) return;
  openSheet(view.map, imagery.copyTiles());
  addEventListener("afterprint", closeSheet, { once: true });
});
document.addEventListener("visibilitychange", () => document.hidden && saveDrafts());
addEventListener("keydown", (event) => {
  if (event.key === "Escape") {
    view.setMarking(false);
    inspector.open();
    closeSheet();
  } else if (event.key === "p" && (event.ctrlKey || event.metaKey) && !find("#page").hidden) {
    event.preventDefault();
    openSheet(view.map);
  }
});

listen({
  wantsLines: () => choices.line,
  onLost: showLost,
  onUpdate(update) {
    apply(update);
    view.update(update);
    imagery.update(update);
    drones.update(update);
    toolbox.update(update);
    if (update.mission) loadDrafts();
    if (update.status) {
      showState(update.status);
      showAlerts(update.status);
      showFleet(update.status);
      showPictures(update.status);
      retryDrafts();
    }
  },
});
