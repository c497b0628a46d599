// Tables that stay short: long ones get pages, and a search box if their rows have names.

import { number } from "../format.js";
import { fill, h, soft } from "./dom.js";
import { input } from "./forms.js";

/** Each column is a title, a function that gives a row's cell, and optionally "number", or "minor" to hide it on phones. */
export function table(label, columns, rows, { size = 12, nameOf } = {}) {
  const shown = columns.filter(Boolean);
  const body = h("tbody");
  const range = h("span", { class: "soft", "aria-live": "polite" });
  const turn = (text, step) => h("button", { type: "button", class: "small", onclick: () => show(start + step) }, text);
  const [previous, next] = [turn("Previous", -size), turn("Next", size)];
  let [start, found] = [0, rows];

  function show(first) {
    start = first;
    const cells = (entry) => shown.map(([, cell, kind]) => h("td", { class: kind }, cell(entry)));
    const page = found.slice(start, start + size).map((entry) => h("tr", {}, cells(entry)));
    fill(body, page.length ? page : h("tr", {}, h("td", { colspan: shown.length }, soft("Nothing matches."))));
    fill(
      range,
      `${number(start + Math.min(1, page.length))}–${number(start + page.length)} of ${number(found.length)}`,
    );
    previous.disabled = start === 0;
    next.disabled = start + size >= found.length;
  }

  function search({ target }) {
    found = rows.filter((entry) => nameOf(entry).toLowerCase().includes(target.value.trim().toLowerCase()));
    show(0);
  }

  show(0);
  const long = rows.length > size;
  const titles = shown.map(([title, , kind]) => h("th", { scope: "col", class: kind }, title));
  const grid = h("table", { "aria-label": label }, h("thead", {}, h("tr", {}, titles)), body);
  return h(
    "div",
    { class: "stack tight" },
    long &&
      nameOf &&
      input({ type: "search", placeholder: "Search", "aria-label": `Search ${label}`, oninput: search }),
    h("div", { class: "scroll" }, grid),
    long && h("div", { class: "row pager" }, range, previous, next),
  );
}

/** A cell that chooses its row. */
export function pick(text, chosen, choose) {
  const onclick = ({ target }) => {
    target.closest("table").querySelector('[aria-pressed="true"]')?.setAttribute("aria-pressed", "false");
    target.setAttribute("aria-pressed", "true");
    choose();
  };
  return h("button", { type: "button", class: "link", "aria-pressed": String(chosen), onclick }, text);
}
