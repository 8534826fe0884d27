// Positions as the operator has chosen to read them.

import { choices, choose } from "./choices.js";
import { gridPoint } from "./grid_patches.js";

export const NOTATIONS = {
  degrees: "Decimal degrees",
  minutes: "Degrees and minutes",
  utm: "UTM",
  mgrs: "MGRS",
};

const SPACE = "\u00a0";
const SQUARE_M = 100_000;

export const notation = () => (choices.notation in NOTATIONS ? choices.notation : "degrees");
export const setNotation = (name) => choose({ notation: name });

/** To about a metre. Until the station has sent the grid there, and at the poles, it is in degrees. */
export function position(latlng) {
  const { lat, lng } = latlng.wrap();
  const point = ["utm", "mgrs"].includes(notation()) && gridPoint(lng, lat);
  const reference = point && (notation() === "utm" ? utm(point) : mgrs(point));
  if (reference) return reference.join(SPACE);
  const angle = notation() === "minutes" ? minutes : degrees;
  const sided = (value, sides) => angle(Math.abs(value)) + SPACE + sides[+(value < 0)];
  return `${sided(lat, "NS")}, ${sided(lng, "EW")}`;
}

const degrees = (value) => `${value.toFixed(5)}°`;

function minutes(value) {
  const thousandths = Math.round(value * 60_000);
  const rest = ((thousandths % 60_000) / 1000).toFixed(3).padStart(6, "0");
  return `${Math.floor(thousandths / 60_000)}°${SPACE}${rest}′`;
}

const utm = ({ zone, east, north }) => [zone, Math.round(east), Math.round(north)];

/** It names the square that a point is in, so it is cut short and never rounded. */
function mgrs({ zone, east, north, columns, rows }) {
  const [column, row] = [columns[Math.floor(east / SQUARE_M)], rows[Math.floor(north / SQUARE_M)]];
  const digits = (metres) => String(Math.floor(metres % SQUARE_M)).padStart(5, "0");
  return column && row && [zone, column + row, digits(east), digits(north)];
}
