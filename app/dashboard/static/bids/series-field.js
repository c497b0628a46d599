// A field for a series: one number, or a grid where it varies.

import { isByState } from "../series.js";
import { fill, h } from "../ui/dom.js";
import { field, numeric } from "../ui/forms.js";
import { seriesGrid } from "./series-grid.js";

/**
 * Gives the `element` of the number, a `toggle` between the two forms, and the `grid`'s place. `periods` gives the rows
 * of a grid when it opens.
 */
export function seriesField(view, label, series, { periods = () => view.day.labels, limits, onToggle } = {}) {
  const varies = Array.isArray(series) || isByState(series);
  const single = numeric({ ...limits, value: varies ? null : series });
  const noun = label.replace(/ \(.*/, "");
  const place = h("div", { class: "stack tight" });
  const toggle = h("button", { type: "button", class: "link", onclick: () => show(!grid) });
  let grid = null;
  let held = series; // what the grid had, for when it is opened again

  function show(asGrid) {
    if (grid) held = grid.read();
    const start = single.value === "" ? held : single.valueAsNumber;
    grid = asGrid ? seriesGrid(view, label, periods(), start, { ...limits, required: true }) : null;
    fill(place, grid?.element);
    fill(toggle, asGrid ? `${noun} as one number` : `${noun} by period${view.states.length > 1 ? " and state" : ""}`);
    Object.assign(single, { disabled: asGrid, placeholder: asGrid ? "See the grid" : "" });
    if (asGrid) single.value = "";
    onToggle?.(asGrid);
  }

  show(varies);
  toggle.hidden = !varies && view.states.length === 1 && view.day.labels.length === 1;
  const read = () => (grid ? grid.read() : single.value === "" ? undefined : single.valueAsNumber);
  return { element: field(label, single), toggle, grid: place, read };
}

/** The toggles and grids of several such fields, for below their row. */
export const gridsOf = (...all) => [
  h(
    "div",
    { class: "row series" },
    all.map((each) => each.toggle),
  ),
  all.map((each) => each.grid),
];
