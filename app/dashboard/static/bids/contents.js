// What a bid says, for reading.

import { kindOf } from "../auction/book.js";
import { dayLines } from "../charts/day.js";
import { dayOfBid } from "../clock.js";
import { number, sentence } from "../format.js";
import { amount, negated, valueAt } from "../series.js";
import { disclosure, facts } from "../ui/blocks.js";
import { h } from "../ui/dom.js";
import { table } from "../ui/table.js";
import { sideOf } from "./kinds.js";

const SAID_ELSEWHERE = [
  "id",
  "participant",
  "type",
  "side",
  "firm",
  "steps",
  "packages",
  "variables",
  "constraints",
  "parts",
];
const SERIES = ["min_output", "min_quantity", "charge_limit", "discharge_limit", "inflow"];

export function bidContents(view, bid) {
  const day = dayOfBid(view.terms, bid);
  const inWords = (name, value) => {
    if (SERIES.includes(name)) return seriesCell(view, day, value);
    if (typeof value === "boolean") return value ? "Yes" : "No";
    if (typeof value === "number") return number(value, 6);
    return typeof value === "string" ? value : h("code", {}, JSON.stringify(value));
  };
  const others = Object.entries(bid).filter(([name, value]) => !SAID_ELSEWHERE.includes(name) && value != null);
  return [
    facts(["Kind", kindOf(bid)], ...others.map(([name, value]) => [sentence(name), inWords(name, value)])),
    bid.steps && [stepTable(view, day, bid.steps), day.spans.length > 1 && offered(view, day, bid)],
    bid.packages && blockTable(view, day, bid.packages),
    disclosure("As JSON", h("pre", { class: "scroll" }, h("code", {}, JSON.stringify(bid, null, 2)))),
  ];
}

/** A number, or a range that opens into its periods and states. */
function seriesCell(view, day, series) {
  if (typeof series === "number") return number(series, 6);
  const column = ({ id }) => [view.stateName(id), (period) => number(valueAt(series, id, period), 6), "number"];
  const periods = day.spans.map((_, period) => period);
  const shown = [["Period", (period) => day.spans[period]], ...view.states.map(column)];
  return disclosure(amount(series), table("values", shown, periods, { size: 24 }));
}

function stepTable(view, day, steps) {
  const sloped = steps.some((step) => step.price_end != null);
  const shown = [
    ["Period", (step) => (step.period ? (day.spans[step.period - 1] ?? step.period) : "All")],
    [view.priceLabel("Price"), (step) => seriesCell(view, day, step.price)],
    sloped && ["End price", (step) => seriesCell(view, day, step.price_end ?? step.price)],
    ["Quantity (MW)", (step) => seriesCell(view, day, step.quantity)],
  ];
  return table("steps", shown, steps);
}

function offered(view, day, { steps, side }) {
  const total = (state, period) =>
    steps
      .filter((step) => !step.period || step.period === period + 1)
      .reduce((sum, step) => sum + (valueAt(step.quantity, state, period) ?? 0), 0);
  const series = view.states.map(({ id }) => [view.stateName(id), day.spans.map((_, period) => total(id, period))]);
  return dayLines("All steps together", day, series, side === "buy" ? "Bid to buy (MW)" : "Offered for sale (MW)");
}

function blockTable(view, day, packages) {
  const turned = (block, series) => (sideOf([block]) === "sell" ? negated(series) : series);
  const worth = (block) =>
    block.price == null ? `${amount(turned(block, block.value))} in all` : `${view.money(block.price)} per MWh`;
  const shown = [
    ["Block", (block) => block.id],
    ["Side", (block) => sentence(sideOf([block]) ?? "buys above 0, sells below")],
    ["Price", worth],
    ["Quantity (MW)", (block) => seriesCell(view, day, turned(block, block.quantity))],
    ["Least share", (block) => number(block.min_ratio ?? 1, 4), "number"],
  ];
  return table("blocks", shown, packages);
}
