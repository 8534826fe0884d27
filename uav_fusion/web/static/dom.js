// Build and update the page's nodes. Text only ever enters as text, never as markup.

export const find = (selector) => document.querySelector(selector);

export function make(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children.filter(Boolean));
  return node;
}

/** Leaves equal text alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(node, text) {
  if (node.textContent !== text) node.textContent = text;
}

const keptChildren = new WeakMap();

/** Keep one child for each of the [key, value] `entries`. A child that stays keeps its focus. */
export function setChildren(parent, entries, create, update = () => {}) {
  const before = keptChildren.get(parent) ?? new Map();
  const after = new Map(entries.map(([key, value]) => [key, before.get(key) ?? create(key, value)]));
  for (const [key, child] of before) if (!after.has(key)) child.remove();
  [...new Map(entries)].forEach(([key, value], index) => {
    const child = after.get(key);
    if (parent.children[index] !== child) parent.insertBefore(child, parent.children[index] ?? null);
    update(child, value, key);
  });
  keptChildren.set(parent, after);
}

/** Fill a <dl> from an object, leaving out what is not known. */
export function setFacts(list, facts) {
  setChildren(
    list,
    Object.entries(facts).filter(([, value]) => value != null),
    (name) => make("div", {}, make("dt", {}, name), make("dd")),
    (row, value) => setText(row.lastChild, String(value)),
  );
}

export function setLines(parent, lines, tag, className = "") {
  setChildren(
    parent,
    lines.map((line) => [line]),
    (line) => make(tag, { className }, line),
  );
}

/** One request at a time, so that on a slow link pictures are skipped and not all cut short. */
export function setPicture(image, address) {
  const load = () => {
    if (image.complete && image.getAttribute("src") !== address) image.src = address;
  };
  image.onload = image.onerror = load;
  load();
}

let toastTimer;

/** An `action` is the name of a button, and what it does. */
export function toast(text, seconds = 5, action) {
  const node = find("#toast");
  const onclick = () => {
    node.hidden = true;
    action[1]();
  };
  node.replaceChildren(text, ...(action ? [make("button", { onclick }, action[0])] : []));
  node.hidden = !text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (node.hidden = true), seconds * 1000);
}
