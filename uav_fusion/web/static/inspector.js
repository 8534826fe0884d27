// The card for one element or mark: what is known of it, and what the operator says.

import { request } from "./connection.js";
import { find, setFacts, setLines, setText, toast } from "./dom.js";
import { factsOf, reasonsOf } from "./explanation.js";
import { markTitle } from "./findings.js";
import { latLng, middle } from "./geometry.js";
import { mission } from "./mission.js";
import { position, title, utc } from "./words.js";

const send = (...parts) => request(...parts).catch((error) => toast(`Not saved: ${error.message}.`));

function lonLat(latlng) {
  const { lat, lng: lon } = latlng.wrap();
  return { lon, lat };
}

export class Inspector {
  #card = find("#inspector");
  #note = find("#note");
  #verdicts = [...find("#verdicts").children];
  #onSelect;
  #opener;
  #element;
  /** What the card holds, which is ahead of the station's updates for a moment after saving. */
  #review;
  #lastHeard;
  #edited = false;
  #warned = false;

  constructor(onSelect) {
    this.#onSelect = onSelect;
    for (const button of this.#verdicts) {
      button.onclick = () => this.#save(this.#review?.verdict === button.value ? "" : button.value);
    }
    this.#note.oninput = () => {
      [this.#edited, this.#warned] = [true, false];
      this.show();
    };
    find("#save-note").onclick = () => this.#save();
    find("#remove-mark").onclick = async () => {
      if (!(await send("DELETE", `reviews/${this.#review.id}`))) return;
      this.#edited = false;
      this.open();
    };
    find("#inspector-close").onclick = () => this.open();
  }

  /** Show an element or a mark, or close. A typed note is saved first; if that fails, the card stays once. */
  async open({ element, review } = {}) {
    if (this.#edited && !(await this.#save()) && !this.#warned) {
      this.#warned = true;
      return;
    }
    const hadFocus = this.#card.contains(document.activeElement);
    if (!hadFocus) this.#opener = document.activeElement;
    [this.#element, this.#review, this.#lastHeard, this.#edited] = [element, review, undefined, false];
    this.show();
    if (!this.#card.hidden) this.#card.focus({ preventScroll: true });
    else if (hadFocus) this.#opener?.focus();
    this.#onSelect(element?.id, element ? middle(element) : review && latLng([review.lon, review.lat]));
  }

  async mark(latlng) {
    const response = await send("POST", "reviews", lonLat(latlng));
    if (!response) return;
    await this.open({
      review: { ...(await response.json()), ...lonLat(latlng), class_name: "mark", note: "" },
    });
    this.#note.focus();
  }

  show() {
    this.#card.hidden = !this.#element && !this.#review;
    if (this.#card.hidden) return;
    this.#catchUp();
    const [element, review] = [this.#element, this.#review];
    const gone = element && !mission.elements.has(element.id) ? " (withdrawn)" : "";
    setText(find("#inspector-title"), element ? title(element.properties) + gone : markTitle(review));
    const markFacts = () => ({
      Position: position(latLng([review.lon, review.lat])),
      Marked: utc(review.time),
    });
    setFacts(find("#facts"), element ? factsOf(element) : markFacts());
    setLines(find("#reasons"), element ? reasonsOf(element) : [], "li");

    find("#verdicts").hidden = !element || Boolean(gone);
    find("#remove-mark").hidden = Boolean(element);
    find("#save-note").hidden = !this.#edited;
    for (const button of this.#verdicts) button.ariaPressed = review?.verdict === button.value;
    if (!this.#edited && this.#note.value.trim() !== (review?.note ?? ""))
      this.#note.value = review?.note ?? "";
  }

  /** An element that is withdrawn while its card is open stays on the card. */
  #catchUp() {
    this.#element = mission.elements.get(this.#element?.id) ?? this.#element;
    const heard =
      mission.reviewsByElement.get(this.#element?.id) ??
      mission.reviews.find(({ id }) => id === this.#review?.id);
    if (JSON.stringify(heard) === this.#lastHeard) return;
    this.#lastHeard = JSON.stringify(heard);
    if (heard || this.#element) this.#review = heard;
  }

  async #save(verdict = this.#review?.verdict ?? "") {
    const [element, review, note] = [this.#element, this.#review, this.#note.value.trim()];
    const saysNothing = element && !verdict && !note;
    let response = true;
    if (review) {
      response = await send(saysNothing ? "DELETE" : "PUT", `reviews/${review.id}`, { verdict, note });
    } else if (!saysNothing) {
      const about = mission.elements.has(element.id) ? { element: element.id } : lonLat(middle(element));
      response = await send("POST", "reviews", { ...about, verdict, note });
    }
    if (!response) return false;
    const saved = saysNothing ? undefined : { ...review, ...(await response.json()), verdict, note };
    if (element?.id !== this.#element?.id || (!element && review.id !== this.#review?.id)) return true;
    if (this.#edited) toast("The note is saved in the mission.", 2);
    if (document.activeElement === find("#save-note")) this.#card.focus();
    [this.#review, this.#edited] = [saved, this.#note.value.trim() !== note];
    this.show();
    return true;
  }
}
