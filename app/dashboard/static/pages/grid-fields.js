// The nodes and lines of a new auction: typed in, or taken from a file.

import { upload } from "../api.js";
import { count } from "../format.js";
import { card } from "../ui/blocks.js";
import { fill, h, row, stack } from "../ui/dom.js";
import { field, input, numeric, repeated } from "../ui/forms.js";
import { fault, notes, notice } from "../ui/notices.js";

export function gridFields() {
  const nodes = input({ value: "system", required: true });
  const lines = repeated("line", lineFields, 0);
  const typed = h("fieldset", { class: "stack" }, field("Nodes", nodes, "Separated by commas."), lines.element);
  const [chooser, outlet] = [h("input", { type: "file", onchange: load }), stack()];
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
      const { nodes: names = ["system"], lines: joins = [] } = read.market.auction;
      const drop = h(
        "button",
        { type: "button", class: "small", onclick: () => use(null) },
        "Type the grid in instead",
      );
      const found = `${count(names.length, "node")} and ${count(joins.length, "line")}. Nothing else is taken from the file.`;
      use({ nodes: names, lines: joins }, notice("good", found), notes(read.notes), row(drop));
    } catch (error) {
      use(null, fault(error));
    }
  }

  return {
    element: card(
      "Grid",
      {},
      typed,
      field("Or take the grid from a file", chooser, "A MATPOWER case or a market file."),
      outlet,
    ),
    read: () =>
      loaded ?? {
        nodes: nodes.value
          .split(",")
          .map((name) => name.trim())
          .filter(Boolean),
        lines: lines.read(),
      },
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
