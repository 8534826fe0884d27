// Figures and names as the operator reads them. What is not known stays null.

const known = (format) => (value) => (value == null ? null : format(value));
const number = (value, decimals = 0) =>
  value.toLocaleString("en", { minimumFractionDigits: decimals, maximumFractionDigits: decimals });

export const LAYER_NAMES = { optical: "Optical", sar: "SAR", fused: "Fused" };

export const count = known(number);
export const percent = known((share) => `${Math.round(100 * share)}%`);
export const measure = (value, unit, decimals) =>
  value == null ? null : `${number(value, decimals)} ${unit}`;
export const utc = known((iso) => `${iso.slice(0, 10)} ${iso.slice(11, 16)} UTC`);
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const spaced = (name) => String(name).replaceAll("_", " ");

export const length = known((m) => {
  if (m >= 1000) return measure(m / 1000, "km", 1);
  return m > 0 && m < 1 ? measure(100 * m, "cm", m < 0.03 ? 1 : 0) : measure(m, "m", m && m < 10 ? 1 : 0);
});

export const area = known((m2) => {
  if (m2 >= 1e6) return measure(m2 / 1e6, "km²", 2);
  return m2 >= 1e4 ? measure(m2 / 1e4, "ha", 1) : measure(m2, "m²");
});

export const hectares = known((ha) => measure(ha, "ha", ha < 1 ? 2 : 1));

export const bitRate = known((kbit) =>
  kbit < 1000 ? measure(kbit, "kbit/s") : measure(kbit / 1000, "Mbit/s", 1),
);

export const delay = known((ms) => (ms < 1000 ? measure(ms, "ms") : measure(ms / 1000, "s", 1)));

export const ago = known((s) => {
  if (s < 2) return "just now";
  return s < 120 ? `${Math.floor(s)} s ago` : `${Math.floor(s / 60)} min ago`;
});

export const plural = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

/** A flight that was given no name has that of the time when it began. */
export function flightName(name) {
  if (/^[\d-]{10}T[\d:]{8}Z$/.test(name)) return utc(name);
  return name === "undated" ? "Undated flight" : sentence(name);
}

/** What an element is, from its properties. */
export function title(properties) {
  if (properties.class === "road" && isInferred(properties)) return "Inferred road";
  const state = properties.flooded ? "flooded" : properties.status;
  return sentence(spaced(properties.kind ?? properties.class)) + (state ? `, ${spaced(state)}` : "");
}

export const isInferred = (properties) => properties.observed === false;
export const sensorName = (sensor) => (sensor === "sar" ? "SAR" : "optical");
