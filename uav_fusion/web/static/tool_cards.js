// A button on the map for each tool, and its card. One card is open at a time, where the inspector would be.

import { find, make } from "./dom.js";

const SVG = "http://www.w3.org/2000/svg";

function icon(outline) {
  const [svg, path] = ["svg", "path"].map((tag) => document.createElementNS(SVG, tag));
  svg.setAttribute("viewBox", "0 0 20 20");
  svg.classList.add("tool-icon");
  path.setAttribute("d", outline);
  svg.append(path);
  return svg;
}

export function closeButton(label, onclick) {
  return make(
    "button",
    { className: "quiet", ariaLabel: label, title: label, onclick },
    icon("M5 5l10 10M15 5L5 15"),
  );
}

export class ToolCards {
  #buttons = make("div", { className: "card" });
  #open;

  constructor(map) {
    find("#tools").append(this.#buttons);
    map.on("place", () => this.close());
    find("#mark").addEventListener("click", () => this.close());
    addEventListener("keydown", ({ key }) => key === "Escape" && this.close());
  }

  /** `outline` is the icon's path. */
  add({ id, name, outline, content, onOpen, onClose }) {
    const heading = make(
      "div",
      { className: "heading" },
      make("h2", {}, name),
      closeButton("Close", () => this.close()),
    );
    const card = make(
      "section",
      { id, className: "card tool", ariaLabel: name, hidden: true },
      heading,
      ...content,
    );
    const button = make("button", { ariaLabel: name, title: name, ariaPressed: false }, icon(outline));
    const tool = { card, button, onClose };
    button.onclick = () => {
      const wasOpen = this.#open === tool;
      this.close();
      if (wasOpen) return;
      if (!find("#inspector").hidden) find("#inspector-close").click();
      if (find("#mark").ariaPressed === "true") find("#mark").click();
      [this.#open, card.hidden, button.ariaPressed] = [tool, false, true];
      onOpen?.();
    };
    this.#buttons.append(button);
    find("#map-stage").append(card);
  }

  close() {
    if (!this.#open) return;
    const { card, button, onClose } = this.#open;
    if (card.contains(document.activeElement)) button.focus();
    [this.#open, card.hidden, button.ariaPressed] = [undefined, true, false];
    onClose?.();
  }
}
