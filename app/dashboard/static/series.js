// A series is a number, a list by period, or either of them by state.

import { number } from "./format.js";

export const valuesOf = (series) => (typeof series === "number" ? [series] : Object.values(series).flatMap(valuesOf));

/** A series as its one value, or as its range. */
export function amount(series, digits) {
  if (series == null) return "–";
  const values = valuesOf(series);
  const [least, most] = [Math.min, Math.max].map((end) => values.reduce((a, b) => end(a, b)));
  return least === most ? number(least, digits) : `${number(least, digits)} to ${number(most, digits)}`;
}

/** The series with each of its values changed. */
export function mapped(series, change) {
  if (typeof series === "number") return change(series);
  if (Array.isArray(series)) return series.map(change);
  return Object.fromEntries(Object.entries(series).map(([state, day]) => [state, mapped(day, change)]));
}

export const negated = (series) => mapped(series, (value) => 0 - value);
export const isByState = (series) => typeof series === "object" && series !== null && !Array.isArray(series);

/** Its value in one state and period, counted from 0. */
export function valueAt(series, state, period) {
  const own = isByState(series) ? series[state] : series;
  return Array.isArray(own) ? own[period] : own;
}
