// Go through the findings one by one, and judge each with a key.

import { find, setText, toast } from "./dom.js";
import { listedFindings } from "./findings.js";
import { count } from "./words.js";

const STEPS = { n: 1, p: -1 };
const VERDICTS = { c: "confirmed", r: "rejected" };

export class Stepper {
  #inspector;
  #onOpen;

  constructor(inspector, onOpen) {
    [this.#inspector, this.#onOpen] = [inspector, onOpen];
    find("#previous").onclick = () => this.#step(-1);
    find("#next").onclick = () => this.#step(1);
    addEventListener("keydown", (event) => this.#onKey(event));
  }

  show() {
    const [listed, open] = [listedFindings(), this.#inspector.finding];
    const index = listed.findIndex(({ number }) => number === open?.number);
    find("#steps").hidden = index < 0 || listed.length < 2;
    setText(find("#steps p"), `${count(index + 1)} of ${count(listed.length)}`);
    find("#keys").hidden = listed.length < 2;
  }

  #onKey({ key, target, ctrlKey, metaKey, altKey, repeat }) {
    const isTyping = target.matches("textarea, select, input:not([type=checkbox], [type=radio], [type=range])");
    const isAway = find("#page").hidden || find("#map-stage").inert || find("dialog[open]");
    if (isTyping || isAway || ctrlKey || metaKey || altKey) return;
    const [step, verdict] = [STEPS, VERDICTS].map((meanings) => meanings[key.toLowerCase()]);
    if (step) this.#step(step);
    // A key that is held down must not judge what nobody has seen.
    else if (verdict && !repeat && this.#inspector.judge(verdict) && this.#inspector.finding) this.#moveOn();
  }

  #step(by) {
    const listed = by > 0 ? listedFindings() : listedFindings().reverse();
    const from = this.#inspector.finding?.number;
    const next = listed.find(({ number }) => by * (number - from) > 0) ?? listed[0];
    if (next) this.#onOpen(next);
  }

  /** To the next that has no verdict and can take one. */
  #moveOn() {
    const from = this.#inspector.finding.number;
    const next = listedFindings().find(({ number, element, verdict }) => number > from && element && !verdict);
    if (next) this.#onOpen(next);
    else toast("No later finding waits for a verdict.", 3);
  }
}
