// Each line's congestion and rent, and the flow on the one that is chosen.

import { dayLines } from "../charts/day.js";
import { money, number, percent } from "../format.js";
import { valueAt } from "../series.js";
import { card, share } from "../ui/blocks.js";
import { columns, soft } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { pick, table } from "../ui/table.js";

export function lineCards(view) {
  const lines = new Map(view.terms.lines.map((line) => [line.id, line]));
  const uses = view.summary.lines;
  let chosen = uses[0].line;
  const flows = region(() => flowChart(view, lines.get(chosen)));
  const choose = (use) => () => {
    chosen = use.line;
    flows.reload();
  };
  const shown = [
    ["Line", (use) => pick(use.line, use.line === chosen, choose(use))],
    ["Time at its limit", (use) => share(use.congested), "number"],
    uses.some((use) => use.out_of_service) && ["Out of service", (use) => percent(use.out_of_service), "number minor"],
    ["Peak (MW)", (use) => number(use.peak_mw, 1), "number"],
    [view.moneyTitle("Rent"), (use) => money(use.rent), "number"],
  ];
  const list = table("lines", shown, uses, { size: 7, nameOf: (use) => use.line });
  return columns(
    "even",
    card("Lines", { about: "The most congested first." }, list, view.downloads("flows", "Download all flows")),
    card("Flow over the day", {}, flows),
  );
}

export const limits = (line, state, period) => [
  -valueAt(line.reverse_capacity ?? line.capacity, state, period),
  valueAt(line.capacity, state, period),
];

async function flowChart(view, line) {
  const flows = view.byState((await view.slice({ node: line.from })).flows[line.id]);
  const series = flows.length > 1 ? flows : [["Flow", flows[0][1]]];
  const peak = view.summary.lines.find((use) => use.line === line.id).peak_mw;
  const widest = (side, pickOne) =>
    view.day.labels.map((_, period) => pickOne(...view.states.map(({ id }) => limits(line, id, period)[side])));
  // A limit far beyond any flow would flatten the chart.
  const near = [widest(0, Math.min), widest(1, Math.max)].filter((values) =>
    values.some((limit) => Math.abs(limit) <= 5 * peak),
  );
  return [
    soft(`Positive from ${line.from} to ${line.to}.`),
    dayLines(
      `Flow on ${line.id}`,
      view.day,
      series,
      "Flow (MW)",
      near.map((values) => ["Limit", values, "dash"]),
    ),
  ];
}
