import { dayLines } from "../charts/day.js";
import { networkChart } from "../charts/network.js";
import { MOST_NODES, placeNodes } from "../charts/placing.js";
import { money, number, percent } from "../format.js";
import { card } from "../ui/blocks.js";
import { columns, h, soft, stack } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { pick, table } from "../ui/table.js";
import { PER_MWH, filters } from "./filters.js";
import { valueAt } from "./view.js";

const DUST_MW = 1e-4;

export function gridTab(view) {
  const lines = new Map(view.terms.lines.map((line) => [line.id, line]));
  let chosen = view.summary.lines[0].line;
  const flows = region(() => flowChart(view, lines.get(chosen)));
  const choose = (use) => () => {
    chosen = use.line;
    flows.reload();
  };
  const shown = [
    ["Line", (use) => pick(use.line, use.line === chosen, choose(use))],
    [
      "Time at its limit",
      (use) => [percent(use.congested), h("progress", { value: use.congested, "aria-hidden": "true" })],
      "number",
    ],
    ["Peak (MW)", (use) => number(use.peak_mw, 1), "number"],
    ["Rent", (use) => money(use.rent), "number"],
  ];
  const list = table("lines", shown, view.summary.lines, { size: 7, nameOf: (use) => use.line });
  return stack(
    columns(
      "even",
      card("Lines", { about: "The most congested first." }, list, view.downloads("flows", "Download all flows")),
      card("Flow over the day", {}, flows),
    ),
    view.terms.nodes.length <= MOST_NODES && networkCard(view),
  );
}

const limits = (line, state, period) => [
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

function networkCard(view) {
  const places = placeNodes(view.terms.nodes, view.terms.lines);
  const { chosen, element } = filters(view, ["state", "period"], () => plot.reload());
  const plot = region(async () => {
    const [state, period] = [chosen.state, chosen.period - 1];
    const result = await view.slice({ state });
    const lines = view.terms.lines.map((line) => {
      const flow = result.flows[line.id][state][period];
      return {
        ...line,
        flow,
        full: limits(line, state, period).some((limit) => limit !== 0 && Math.abs(limit - flow) < DUST_MW),
      };
    });
    const prices = new Map(view.terms.nodes.map((node) => [node, result.prices_if_state[node][state][period]]));
    return networkChart(places, lines, prices, PER_MWH);
  });
  return card(
    "Prices and flows",
    {
      about: `A diagram, not a map.${view.states.length > 1 ? " Prices are those if the state occurs." : ""}`,
      aside: element,
    },
    plot,
  );
}
