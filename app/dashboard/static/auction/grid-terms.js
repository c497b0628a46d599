// The grid as it was announced: lines, flow-based domains and limits.

import { count, number } from "../format.js";
import { amount } from "../series.js";
import { card, disclosure, facts } from "../ui/blocks.js";
import { table } from "../ui/table.js";

const MOST_TERMS = 12;

export function gridTerms({ lines, domains, grid_limits: limits }, day) {
  return [
    lines.length > 0 && linesCard(lines),
    domains.map((domain) => domainCard(domain, day)),
    limits.length > 0 && limitsCard(limits),
  ];
}

function linesCard(lines) {
  const ifAny = (name, title, cell) =>
    lines.some((line) => line[name]) && [title, (line) => cell(line[name]), "number"];
  const shown = [
    ["Line", (line) => line.id],
    ["From", (line) => line.from],
    ["To", (line) => line.to],
    ["Capacity (MW)", (line) => amount(line.capacity), "number"],
    ["Reverse (MW)", (line) => amount(line.reverse_capacity ?? line.capacity), "number"],
    ifAny("reactance", "Reactance", (reactance) => number(reactance, 5)),
    ifAny("shift", "Phase shift (MW)", amount),
    ifAny("loss", "Loss", (loss) => `${number(100 * loss)}%`),
    ifAny("tariff", "Tariff (per MWh)", amount),
    ifAny("minutes", "Level for", (minutes) => (minutes ? `${minutes} min` : "–")),
    ifAny("firm", "Firm", (firm) => (firm ? "Yes" : "No")),
  ];
  return card("Lines", {}, table("lines", shown, lines, { nameOf: (line) => line.id }));
}

function domainCard({ id, nodes, constraints, long_term: borders }, day) {
  const ptdf = (node) => (each) => amount(Object.hasOwn(each.ptdf, node) ? each.ptdf[node] : 0, 5);
  const shown = [
    ["Constraint", (each) => each.id],
    ["Period", (each) => (each.period ? day.labels[each.period - 1] : "All")],
    ["RAM (MW)", (each) => amount(each.ram), "number"],
    ...nodes.map((node) => [`PTDF ${node}`, ptdf(node), "number"]),
  ];
  const borderColumns = [
    ["From", (border) => border.from],
    ["To", (border) => border.to],
    ["Capacity (MW)", (border) => amount(border.capacity), "number"],
  ];
  return card(
    `Flow-based domain ${id}`,
    { about: `${count(constraints.length, "constraint")}. On each, the PTDFs times the exports stay within the RAM.` },
    facts(["Nodes", nodes.join(", ")]),
    constraints.length > 0 && table(`constraints of ${id}`, shown, constraints, { size: 8, nameOf: (each) => each.id }),
    borders.length > 0 &&
      disclosure(
        `Long-term capacity on ${count(borders.length, "border")}`,
        table(`long-term capacity of ${id}`, borderColumns, borders),
      ),
  );
}

function limitsCard(limits) {
  const shown = [
    ["Limit", (limit) => limit.id],
    ["Sum", sumInWords],
    ["Lower (MW)", (limit) => amount(limit.lower), "number"],
    ["Upper (MW)", (limit) => amount(limit.upper), "number"],
    ["Ramp (MW per hour)", (limit) => amount(limit.ramp), "number"],
    ["Starts at (MW)", (limit) => amount(limit.initial), "number"],
  ];
  return card("Grid limits", {}, table("grid limits", shown, limits, { nameOf: (limit) => limit.id }));
}

function sumInWords({ lines, nodes }) {
  const term = (what) => (entry) => {
    const [name, factor] = entry;
    const times = Math.abs(factor) === 1 ? "" : `${number(Math.abs(factor), 5)} × `;
    return `${factor < 0 ? "−" : "+"} ${times}${what} ${name}`;
  };
  const terms = [...Object.entries(lines).map(term("flow on")), ...Object.entries(nodes).map(term("net position of"))];
  const more = terms.length > MOST_TERMS ? ` and ${terms.length - MOST_TERMS} more` : "";
  return terms.slice(0, MOST_TERMS).join(" ").replace(/^\+ /, "") + more;
}
