// The card for one element, mark or place: what is known of it, and what the operator says.

import { showBeforeAndAfter } from "./before_after.js";
import { find, setFacts, setLines, setText, toast } from "./dom.js";
import { factsOf, markFacts, reasonsOf } from "./explanation.js";
import { latLng, lonLat, middle } from "./geometry.js";
import { mission } from "./mission.js";
import { draftOf, keepDraft, removeMark, restoreMark, saveDrafts, saveMark, saveVerdict } from "./outbox.js";
import { title } from "./words.js";

const UNDO_S = 15;

export class Inspector {
  #card = find("#inspector");
  #note = find("#note");
  #verdicts = [...find("#verdicts").children];
  #onSelect;
  #opener;
  /** As the outbox takes it; undefined while the card is closed. */
  #subject;
  #element;
  #review;
  /** The last verdict given here, until the station has answered it. */
  #given;

  /** `onSelect` gets the element, or the shape of a drawn mark, and the position. */
  constructor(onSelect) {
    this.#onSelect = onSelect;
    for (const button of this.#verdicts)
      button.onclick = () => this.judge(button.ariaPressed === "true" ? "" : button.value);
    this.#note.oninput = () => {
      keepDraft(this.#subject, this.#note.value, this.#review?.note ?? "");
      this.show();
    };
    find("#save-note").onclick = () => saveDrafts();
    find("#remove-mark").onclick = () => this.#remove();
    find("#inspector-close").onclick = () => this.open();
  }

  /** The finding on the card, if it holds one. */
  get finding() {
    const [element, review] = [this.#element?.id, this.#review?.id];
    return mission.findings.find((each) => each.element === element || each.review === review);
  }

  /** Show an `element`, a `review` or just a `place`; or close. A note that was typed is sent. */
  open({ element, review, place, geometry } = {}) {
    saveDrafts();
    if (element?.properties.class === "mark")
      [element, review] = [undefined, mission.reviews.find(({ id }) => id === -element.id)];
    const hadFocus = this.#card.contains(document.activeElement);
    if (!hadFocus) this.#opener = document.activeElement;
    const at = review ? latLng([review.lon, review.lat]) : element ? middle(element) : place;
    this.#subject = at && { ...lonLat(at), review, geometry };
    [this.#element, this.#review, this.#given] = [element, review, undefined];
    this.show();
    this.#card.scrollTop = 0;
    if (at) this.#card.focus({ preventScroll: true });
    else if (hadFocus) this.#opener?.focus();
    this.#onSelect(this.#element ?? mission.elements.get(-review?.id), place ?? at);
  }

  /** A new mark at a `place`, with the GeoJSON `geometry` of a line or an area if one was drawn. */
  mark(place, geometry) {
    if (mission.readOnly) return toast("This mission is read-only, so nothing can be marked in it.");
    this.open({ place, geometry });
    saveMark(this.#subject);
    this.show();
    this.#note.focus();
  }

  /** False if the card holds nothing that takes a verdict. */
  judge(verdict) {
    if (this.#card.hidden || find("#verdicts").hidden) return false;
    const given = (this.#given = { verdict });
    saveDrafts();
    saveVerdict(this.#subject, verdict).then(() => {
      if (this.#given === given) this.#given = undefined;
      this.show();
    });
    this.show();
    return true;
  }

  show() {
    this.#card.hidden = !this.#subject;
    if (this.#card.hidden) return;
    this.#catchUp();
    const [element, review, finding] = [this.#element, this.#review, this.finding];
    const isGone = Boolean(element) && !mission.elements.has(element.id);
    const draft = draftOf(this.#subject);
    const name = element
      ? title(element.properties) + (isGone ? " (withdrawn)" : "")
      : (finding?.title ?? (draft ? "New mark" : "This place"));
    setText(find("#inspector-title"), finding ? `${finding.number} · ${name}` : name);
    const { lon, lat } = finding ?? this.#subject;
    const place = latLng([lon, lat]);
    setFacts(find("#facts"), element ? factsOf(element, place) : markFacts(review, place));
    setLines(find("#reasons"), element ? reasonsOf(element) : [], "li");
    showBeforeAndAfter(element);

    find("#opinion").hidden = mission.readOnly && !review?.note;
    find("#verdicts").hidden = !element || isGone || mission.readOnly;
    find("#note-actions").hidden = this.#note.readOnly = mission.readOnly;
    find("#remove-mark").hidden = Boolean(element) || !review;
    find("#save-note").ariaDisabled = !draft;
    for (const button of this.#verdicts) button.ariaPressed = (this.#given ?? review)?.verdict === button.value;
    this.#note.placeholder = element || review || draft ? "Add a note" : "Add a note, to mark this point";
    const note = draft?.note ?? review?.note ?? "";
    if (this.#note.value.trim() !== note.trim()) this.#note.value = note;
  }

  /** The card follows a review to its new element. One that is withdrawn stays on the card. */
  #catchUp() {
    const subject = this.#subject;
    this.#review =
      mission.reviewsByElement.get(this.#element?.id) ??
      mission.reviews.find(({ id }) => id === subject.review?.id);
    const element = mission.elements.get(this.#review?.element ?? this.#element?.id) ?? this.#element;
    this.#element = element;
    subject.element = element && { id: element.id, class: element.properties.class };
    subject.review = this.#review ?? subject.review;
  }

  async #remove() {
    const [subject, { id }, number] = [this.#subject, this.#review, this.finding?.number];
    saveDrafts();
    if (!(await removeMark(id))) return;
    if (subject === this.#subject) this.open();
    toast(number ? `Mark ${number} is removed.` : "The mark is removed.", UNDO_S, ["Undo", () => restoreMark(id)]);
  }
}
