// The card for one element or mark: what is known of it, and what the operator says.

import { request } from "./connection.js";
import { find, setFacts, setLines, setText, toast } from "./dom.js";
import { markTitle } from "./findings.js";
import { latLng, middle } from "./geometry.js";
import { mission } from "./mission.js";
import { area, count, length, percent, position, sentence, title, utc } from "./words.js";

function elementFacts(element) {
  const { properties: known } = element;
  return {
    Area: area(known.area_m2),
    Length: length(known.length_m),
    Width: length(known.width_m),
    Confidence: percent(known.confidence),
    Views: count(known.views),
    "Seen by": known.drones?.join(", ") || null,
    "Radar support": percent(known.radar_support) ?? (known.class === "building" ? "no radar here" : null),
    "First seen": utc(known.first_seen),
    "Last seen": utc(known.last_seen),
    Position: position(middle(element)),
  };
}

export class Inspector {
  #card = find("#inspector");
  #note = find("#note");
  #verdicts = [...find("#verdicts").children];
  #onSelect;
  /** The id of an `element`, or of a `review` that has none. */
  #target = null;
  #element;
  #review;
  #edited = false;
  #opener;

  constructor(onSelect) {
    this.#onSelect = onSelect;
    for (const button of this.#verdicts) {
      button.onclick = () => this.#save(this.#review?.verdict === button.value ? "" : button.value);
    }
    this.#note.oninput = () => {
      this.#edited = true;
      this.show();
    };
    find("#save-note").onclick = () => this.#save(this.#review?.verdict);
    find("#remove-mark").onclick = async () => {
      this.#edited = false;
      if (await this.#send("DELETE", `reviews/${this.#review.id}`)) this.open(null);
    };
    find("#inspector-close").onclick = () => this.open(null);
  }

  /** Null closes the card. A note that was typed is saved first, and if that fails the card stays. */
  async open(target) {
    if (this.#edited && !(await this.#save(this.#review?.verdict))) return;
    const hadFocus = this.#card.contains(document.activeElement);
    if (!hadFocus) this.#opener = document.activeElement;
    this.#target = target;
    this.#element = this.#review = undefined;
    this.#onSelect(target?.element);
    this.show();
    if (target) this.#card.focus();
    else if (hadFocus) this.#opener?.focus();
  }

  async mark(latlng) {
    const { lat, lng: lon } = latlng.wrap();
    const response = await this.#send("POST", "reviews", { lon, lat });
    if (!response) return;
    const { id } = await response.json();
    // The update that brings it is a moment away, and the operator is about to type.
    if (!mission.reviews.some((review) => review.id === id)) {
      mission.reviews.push({ id, class_name: "mark", element: null, lon, lat, verdict: "", note: "" });
    }
    await this.open({ review: id });
    this.#note.focus();
  }

  show() {
    const target = this.#target ?? {};
    // An element that is withdrawn while its card is open stays on the card.
    const element = (this.#element = mission.elements.get(target.element) ?? this.#element);
    const own = ({ id, element }) => id === target.review || element === target.element || id === this.#review?.id;
    const review = (this.#review = mission.reviews.findLast(own));
    this.#card.hidden = !element && !review;
    if (this.#card.hidden) return void (this.#edited = false);

    const gone = element && !mission.elements.has(element.id) ? " (withdrawn)" : "";
    setText(find("#inspector-title"), element ? title(element.properties) + gone : markTitle(review));
    const markFacts = () => ({ Position: position(latLng([review.lon, review.lat])), Marked: utc(review.time) });
    setFacts(find("#facts"), element ? elementFacts(element) : markFacts());
    const reasons = [element?.properties.reasons ?? []].flat().map(String);
    find("#reasons").hidden = !reasons.length;
    setLines(find("#reasons ul"), reasons.map(sentence), "li");

    find("#verdicts").hidden = !element;
    find("#remove-mark").hidden = Boolean(element);
    for (const button of this.#verdicts) button.ariaPressed = review?.verdict === button.value;
    if (!this.#edited && this.#note.value !== (review?.note ?? "")) this.#note.value = review?.note ?? "";
    find("#save-note").disabled = !this.#edited;
  }

  async #save(verdict = "") {
    const [element, review, note] = [this.#element, this.#review, this.#note.value];
    let sent;
    if (element && !verdict && !note.trim()) sent = !review || this.#send("DELETE", `reviews/${review.id}`);
    else if (review) sent = this.#send("PUT", `reviews/${review.id}`, { verdict, note });
    else if (mission.elements.has(element.id)) sent = this.#send("POST", "reviews", { element: element.id, verdict, note });
    else sent = this.#send("POST", "reviews", { lon: middle(element).wrap().lng, lat: middle(element).lat, note });
    if (!(await sent)) return false;
    if (this.#edited) toast("The note is saved in the mission.", 2);
    if (this.#note.value === note) this.#edited = false;
    return true;
  }

  #send(...parts) {
    return request(...parts).catch((error) => toast(`Not saved: ${error.message}.`));
  }
}
