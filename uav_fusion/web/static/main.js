// Put the page together, and pass each update to its parts.

import { bindActions } from "./actions.js";
import { choices, onChoice } from "./choices.js";
import { listen } from "./connection.js";
import { find } from "./dom.js";
import { DroneLayer } from "./drone_layer.js";
import { ElementLayer } from "./element_layer.js";
import { FindingsPanel } from "./findings.js";
import { showFleet } from "./fleet.js";
import { Imagery } from "./imagery.js";
import { Inspector } from "./inspector.js";
import { buildLegend, showLegendFor } from "./legend.js";
import { MapView } from "./map_view.js";
import { applyUpdate, mission } from "./mission.js";
import { bindPictures, showPictures } from "./pictures.js";
import { closeSheet, openSheet } from "./sheet.js";
import { showLost, showState, showTotals } from "./summary.js";
import { Toolbox } from "./toolbox.js";

// A cookie holds the token from here on, and the address bar may be seen by others.
history.replaceState(null, "", location.pathname);

const view = new MapView({
  onPick(element, latlng) {
    inspector.open({ element });
    view.map.fire("place", { latlng, element });
  },
  onMark: (latlng) => inspector.mark(latlng),
});
const imagery = new Imagery(view.map);
const elements = new ElementLayer(view.map);
const drones = new DroneLayer(view.map);
const inspector = new Inspector((id, place) => {
  elements.select(id);
  if (place) view.uncover(place, find("#inspector"));
});
const findings = new FindingsPanel(view.map, ({ element, review, place }, goThere) => {
  if (goThere) view.goTo(place);
  inspector.open({
    element: mission.elements.get(element),
    review: mission.reviews.find(({ id }) => id === review),
  });
});
const toolbox = new Toolbox(view);
buildLegend();
bindActions();
bindPictures();

onChoice(["building", "road", "water", "change", "known_building", "line", "confidence"], () => {
  elements.redraw();
  findings.show();
});
find("#print").onclick = () => openSheet(view.map);
find("#sheet-close").onclick = closeSheet;
find("#sheet-print").onclick = () => print();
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
    const changed = applyUpdate(update);
    if (changed) elements.redraw(changed);
    view.update(update);
    imagery.update(update);
    drones.update(update);
    toolbox.update(update);
    if (update.totals || update.reviews) {
      showTotals();
      showLegendFor(mission.totals);
      findings.show();
      inspector.show();
    }
    if (update.status) {
      showState(update.status);
      showFleet(update.status);
      showPictures(update.status);
    }
  },
});
