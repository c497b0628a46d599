// The grid of a new auction: typed in or taken from a file, with tables of lines and domains on top.

import { upload } from "../api.js";
import { count } from "../format.js";
import { card } from "../ui/blocks.js";
import { fill, h, row, stack } from "../ui/dom.js";
import { field, input, numeric, repeated } from "../ui/forms.js";
import { fault, notes, notice } from "../ui/notices.js";
import { gridTable } from "./grid-table.js";

const ONLY_NODE = "system";

/** `day` gives the auction's periods, which the tables must fill. */
export function gridFields(day) {
  const nodes = input({ value: ONLY_NODE, required: true });
  const lines = repeated("line", lineFields);
  const typed = h("fieldset", { class: "stack" }, field("Nodes", nodes, "Separated by commas."), lines.element);
  const [chooser, outlet] = [h("input", { type: "file", onchange: load }), stack()];
  const tables = [
    gridTable("lines", "CSV or xlsx with from, to and capacity. Its nodes are added.", day),
    gridTable("domains", "CSV or xlsx with a period, a PTDF for each zone and RAM. Its zones are added.", day),
  ];
  let loaded = null;

  function use(grid, ...report) {
    loaded = grid;
    typed.hidden = typed.disabled = Boolean(grid);
    if (!grid) chooser.value = "";
    fill(outlet, report);
  }

  async function load() {
    const [file] = chooser.files;
    if (!file) return use(null);
    try {
      const read = await upload("imports/market", file, { grid_only: file.name.endsWith(".m") || null });
      if (["lines", "domains"].includes(read.format))
        throw new Error(`Choose this file as the table of ${read.format}.`);
      const { nodes = [ONLY_NODE], lines = [], domains = [], grid_limits = [] } = read.market.auction;
      const drop = h(
        "button",
        { type: "button", class: "small", onclick: () => use(null) },
        "Type the grid in instead",
      );
      const sizes = [
        count(nodes.length, "node"),
        domains.length > 0 && count(domains.length, "domain"),
        grid_limits.length > 0 && count(grid_limits.length, "limit"),
      ].filter(Boolean);
      const found = `${sizes.join(", ")} and ${count(lines.length, "line")}. Nothing else is taken from the file.`;
      use({ nodes, lines, domains, grid_limits }, notice("good", found), notes(read.notes), row(drop));
    } catch (error) {
      use(null, fault(error));
    }
  }

  async function read() {
    const names = nodes.value.split(",").map((name) => name.trim());
    const base = loaded ?? { nodes: names.filter(Boolean), lines: lines.read() };
    const added = (await Promise.all(tables.map((table) => table.read()))).filter(Boolean);
    const all = (name) => [base, ...added].flatMap((grid) => grid[name] ?? []);
    // The node that the form starts with gives way to the tables' own.
    const untouched = !loaded && nodes.value === ONLY_NODE && added.length > 0;
    const joined = new Set(all("nodes").slice(untouched ? 1 : 0));
    return { ...base, nodes: added.length ? [...joined] : base.nodes, lines: all("lines"), domains: all("domains") };
  }

  return {
    element: card(
      "Grid",
      {},
      typed,
      field("Or take the grid from a file", chooser, "A MATPOWER case or a market file."),
      outlet,
      tables.map((table) => table.element),
    ),
    read,
    recheck: () => tables.forEach((table) => table.check()),
  };
}

function lineFields() {
  const [from, to, capacity] = [input({ required: true }), input({ required: true }), numeric({ min: 0 })];
  return {
    fields: [field("From", from), field("To", to), field("Capacity (MW)", capacity)],
    read() {
      const ends = { from: from.value.trim(), to: to.value.trim() };
      return { id: `${ends.from}–${ends.to}`, ...ends, capacity: capacity.valueAsNumber };
    },
  };
}
