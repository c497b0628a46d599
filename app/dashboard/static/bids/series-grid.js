// A grid of periods by states, which takes a paste from a spreadsheet.

import { save } from "../api.js";
import { count } from "../format.js";
import { isByState, valueAt } from "../series.js";
import { fill, h, row, soft } from "../ui/dom.js";
import { numeric } from "../ui/forms.js";
import { fault, notice } from "../ui/notices.js";
import { asCsv, readPaste } from "./spreadsheet.js";

/** `periods` are the rows' labels, and `limits` the attributes of each cell. */
export function seriesGrid(view, label, periods, series, limits) {
  const states = view.states.map(({ id }) => ({ id, name: view.stateName(id) }));
  const report = h("div", {}, misfit(series, periods, states));
  const cell = (period, top) => (state, left) =>
    numeric({
      ...limits,
      value: valueAt(series, state.id, top),
      "aria-label": `${label}, ${period}, ${state.name}`,
      onpaste: (event) => paste(event, top, left),
      onkeydown: (event) => move(event, top, left),
    });
  const cells = periods.map((period, top) => states.map(cell(period, top)));

  function paste(event, top, left) {
    event.preventDefault();
    try {
      const read = readPaste(event.clipboardData.getData("text/plain"), periods, states, top, left);
      for (const { row: at, column, value } of read.cells) cells[at][column].value = value;
      event.target.dispatchEvent(new Event("input", { bubbles: true }));
      fill(report, notice("good", `Pasted ${count(read.cells.length, "value")}.`, read.notes));
    } catch (error) {
      fill(report, fault(new Error(`${error.message} Nothing was pasted.`)));
    }
  }

  // As in a spreadsheet. Otherwise Enter would place the bid, and the arrows would change the number.
  function move(event, top, left) {
    const step = { Enter: 1, ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    cells[top + step]?.[left].select();
    cells[top + step]?.[left].focus();
  }

  function template() {
    const lines = cells.map((own, top) => [periods[top], ...own.map((each) => (each.value ? each.valueAsNumber : ""))]);
    const text = asCsv([["Period", ...states.map(({ name }) => name)], ...lines]);
    save(new Blob([text], { type: "text/csv" }), `${view.detail.id}-template.csv`);
  }

  /** In its shortest form. */
  function read() {
    const days = states.map((_, left) => {
      const day = cells.map((own) => own[left].valueAsNumber);
      return day.every((value) => value === day[0]) ? day[0] : day;
    });
    if (days.every((day) => String(day) === String(days[0]))) return days[0];
    return Object.fromEntries(states.map(({ id }, left) => [id, days[left]]));
  }

  const titles = ["Period", ...states.map(({ name }) => name)].map((title) => h("th", { scope: "col" }, title));
  const line = (own, top) =>
    h(
      "tr",
      {},
      h("th", { scope: "row" }, periods[top]),
      own.map((each) => h("td", {}, each)),
    );
  const grid = h(
    "table",
    { "aria-label": label },
    h("thead", {}, h("tr", {}, titles)),
    h("tbody", {}, cells.map(line)),
  );
  const download = h("button", { type: "button", class: "small", onclick: template }, "Download a template");
  const help = soft("Paste from a spreadsheet into any cell, with or without the template's titles.");
  return { element: [h("h3", {}, label), help, report, h("div", { class: "sheet" }, grid), row(download)], read };
}

/** A series from another day may have other states or another number of periods. */
function misfit(series, periods, states) {
  const days = isByState(series) ? Object.values(series) : [series];
  const other = days.find((day) => Array.isArray(day) && day.length !== periods.length);
  const unknown = isByState(series) ? Object.keys(series).filter((name) => !states.some(({ id }) => id === name)) : [];
  const lines = [
    other && `They are for ${count(other.length, "period")}, and this auction has ${periods.length}.`,
    unknown.length > 0 && `Those for ${unknown.join(", ")} are left out, since this auction has no such state.`,
  ].filter(Boolean);
  return lines.length > 0 && notice("warn", "Check these values, which do not fit this auction.", lines);
}
