// What the operator says, on its way to the station. A note stays on this device until the station has it.
//
// A subject is what is spoken of: {lon, lat}, and perhaps an `element`, a `review` or a drawn `geometry`.

import { request } from "./connection.js";
import { toast } from "./dom.js";
import { grown, latLng, project, touches } from "./geometry.js";
import { mission } from "./mission.js";

const PATIENCE_MS = 30_000;
const RETRY_MS = 3000;
// About 15 m, in pixels at zoom 0.
const NEAR = 1e-4;

/** Each is {key, subject, note, was}. It is `due` once the operator has finished with it. */
const drafts = new Set();
const prefix = () => `draft/${mission.name}/`;
let queue = Promise.resolve();
let retryAt = 0;
let onChange;

/** `listener` gets the station's answers, and an empty one when only the drafts have changed. */
export function onOutbox(listener) {
  onChange = listener;
}

function withStorage(use) {
  try {
    use(localStorage);
  } catch {
    // A browser that forbids storage keeps drafts for as long as the page is open.
  }
}

const store = (draft) => withStorage((storage) => storage.setItem(draft.key, JSON.stringify(draft)));

function discard(draft) {
  drafts.delete(draft);
  withStorage((storage) => storage.removeItem(draft.key));
}

/** Take up what an earlier page left unsent. */
export function loadDrafts() {
  const known = [...drafts].map(({ key }) => key);
  withStorage((storage) => {
    for (const key of Object.keys(storage))
      if (key.startsWith(prefix()) && !known.includes(key))
        drafts.add({ ...JSON.parse(storage.getItem(key)), due: true });
  });
  retryAt = 0;
}

export const allDrafts = () => [...drafts];

const isSame = (a, b) =>
  a === b || ["element", "review"].some((part) => a[part] && a[part].id === b[part]?.id);

export const draftOf = (subject) => allDrafts().find((draft) => isSame(draft.subject, subject));

/** `was` is the stored note that the operator began from. */
export function keepDraft(subject, note, was) {
  const draft = draftOf(subject) ?? { key: prefix() + Math.random(), was };
  drafts.add(Object.assign(draft, { subject, note, due: false }));
  store(draft);
}

/** Ids start again in a new mission or a rebuilt map, so each must also be where it was. */
function targetOf({ element, review, geometry, lon, lat }) {
  const [onMap, { x, y }] = [mission.elements.get(element?.id), project(latLng([lon, lat]))];
  if (onMap && onMap.properties.class === element.class && touches(grown(onMap.box, NEAR), [x, y, x, y]))
    return ["POST", "reviews", { element: element.id }];
  if (mission.reviews.some((own) => own.id === review?.id && own.lon === review.lon))
    return ["PUT", `reviews/${review.id}`, {}];
  return ["POST", "reviews", geometry ? { geometry } : { lon, lat }];
}

/** One at a time, so that on a slow link each write knows of those before it. */
function inTurn(job) {
  const done = queue.then(job);
  queue = done.catch(() => {});
  return done;
}

async function ask(method, path, members) {
  const options = { keepalive: true, signal: AbortSignal.timeout(PATIENCE_MS) };
  return (await request(method, path, members, options)).json();
}

async function sendDraft(draft) {
  if (!drafts.has(draft)) return;
  const { subject, was } = draft;
  const [note, [method, path, about]] = [draft.note.trim(), targetOf(subject)];
  let answer = {};
  try {
    answer = await ask(method, path, { lon: subject.lon, lat: subject.lat, ...about, note, was });
    subject.review = answer.reviews.find(({ id }) => id === answer.id);
    Object.assign(draft, { was: note, failure: null });
    if (draft.note.trim() === note) {
      discard(draft);
    } else store(draft);
    if (answer.clashed) toast("Someone else changed this note meanwhile. Both are kept.", 8);
    else if (note) toast("The note is saved in the mission.", 2);
  } catch (error) {
    draft.failure = error.message;
    if ([400, 413].includes(error.status) && about.geometry) refuseDrawing(draft);
  }
  onChange(answer);
}

/** Its note, if it has one, is kept for a point in its place. */
function refuseDrawing(draft) {
  toast(`The drawing is not saved: ${draft.failure}.`, 8);
  draft.subject.geometry = undefined;
  if (!draft.note.trim()) discard(draft);
}

/** Resolves to whether the station has every note. */
export async function saveDrafts(chosen = allDrafts()) {
  for (const draft of chosen) draft.due = true;
  await Promise.all(chosen.map((draft) => inTurn(() => sendDraft(draft))));
  return chosen.every((draft) => !draft.failure);
}

/** Call it whenever the station is heard. */
export async function retryDrafts() {
  if (Date.now() < retryAt) return;
  retryAt = Infinity;
  await saveDrafts(allDrafts().filter(({ due }) => due));
  retryAt = Date.now() + RETRY_MS;
}

/** Resolves to whether it was done. `what` gives the request, once those before it are answered. */
function act(what, failure) {
  return inTurn(async () => {
    try {
      onChange(await ask(...what()));
      return true;
    } catch (error) {
      toast(`${failure}: ${error.message}.`, 8);
      return false;
    }
  });
}

export function saveVerdict(subject, verdict) {
  return act(() => {
    const [method, path, about] = targetOf(subject);
    if (method === "POST" && !about.element) throw new Error("that element is no longer on the map");
    return [method, path, { ...about, verdict }];
  }, "The verdict is not saved");
}

/** A mark that cannot be sent now waits as a draft, like a note. */
export function saveMark(subject) {
  keepDraft(subject, "", "");
  saveDrafts([draftOf(subject)]);
}

export const removeMark = (id) => act(() => ["DELETE", `reviews/${id}`], "The mark is not removed");
export const restoreMark = (id) => act(() => ["POST", `reviews/${id}/restore`], "The mark is not restored");
