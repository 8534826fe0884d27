// The UTM grid, a patch at a time. The station projects nine points of each; between those it is smooth.

import { request } from "./connection.js";

// No zone's or band's border runs through such a patch, and a parabola fits it to a few millimetres.
const PATCHES_PER_DEGREE = 4;
const RETRY_MS = 5000;

const patches = new Map();
let onArrival = () => {};

export function onGridPatch(listener) {
  onArrival = listener;
}

async function fetchPatch(name) {
  patches.set(name, null);
  try {
    patches.set(name, await (await request("GET", `grid/${name}`)).json());
    onArrival();
  } catch {
    setTimeout(() => patches.delete(name), RETRY_MS);
  }
}

const weights = (t) => [(2 * t - 1) * (t - 1), 4 * t * (1 - t), t * (2 * t - 1)];

/** {zone, east, north, columns, rows}, or nothing while its patch is on the way. */
export function gridPoint(lon, lat) {
  if (lat < -80 || lat >= 84) return null;
  const [x, y] = [(lon === 180 ? -180 : lon) * PATCHES_PER_DEGREE, lat * PATCHES_PER_DEGREE];
  const [column, row] = [Math.floor(x), Math.floor(y)];
  const name = `${column}/${row}`;
  if (!patches.has(name)) fetchPatch(name);
  const patch = patches.get(name);
  if (!patch) return null;
  const shares = weights(y - row).flatMap((up) => weights(x - column).map((across) => up * across));
  const between = (nodes) =>
    +nodes.reduce((sum, metres, index) => sum + shares[index] * metres, 0).toFixed(3);
  return { ...patch, east: between(patch.easts), north: between(patch.norths) };
}
