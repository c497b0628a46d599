// How the grid's constraints make up the spread between two nodes.

import { get } from "../api.js";
import { barChart } from "../charts/bars.js";
import { money, number } from "../format.js";
import { card, facts } from "../ui/blocks.js";
import { columns, soft, stack } from "../ui/dom.js";
import { notice, region } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { kindName } from "./constraints.js";
import { filters } from "./filters.js";

const MOST_BARS = 12;

export function spreadCard(view) {
  const nodes = view.terms.nodes.map((node) => [node]);
  const periods = view.day.spans.map((label, index) => [String(index + 1), label]);
  const [from, to, period] = widest(view);
  // The diagram has a state and a period too, and keeps them in the address under those names.
  const { chosen, element } = filters(view, ["from", "to", "given", "at"], () => body.reload(), {
    from: ["From", nodes, from],
    to: ["To", nodes, to],
    given: ["State", view.states.map(({ id }) => [id, view.stateName(id)])],
    at: ["Period", periods, String(period + 1)],
  });
  const body = region(async () => {
    const query = { from: chosen.from, to: chosen.to, state: chosen.given, period: chosen.at };
    return madeUp(await get(`${view.route}/spread`, query), view);
  });
  const about = "One MW is shipped between them, and pays each constraint for what it puts on it.";
  return card("The spread between two nodes", { about }, element, body, view.downloads("spreads", "Download spreads"));
}

/** The cheapest and the dearest node of the period in which they are farthest apart, among those that trade. */
function widest({ terms, summary, day, untradedAt }) {
  let [best, gap] = [[...terms.nodes.slice(0, 2), 0], 0];
  const idle = new Map(terms.nodes.map((node) => [node, untradedAt(node)]));
  day.labels.forEach((_, period) => {
    const price = (node) => summary.firm_prices[node][period];
    const sorted = terms.nodes.filter((node) => !idle.get(node)[period]).sort((a, b) => price(a) - price(b));
    const width = sorted.length && price(sorted.at(-1)) - price(sorted[0]);
    if (width > gap) [best, gap] = [[sorted[0], sorted.at(-1), period], width];
  });
  return best;
}

function madeUp(spread, view) {
  const scale = spread.probability || 1;
  const perMwh = (value) => money(value / scale);
  const price = (value) => `${view.money(value / scale)} per MWh`;
  const rest = spread.route.length > 0 && Math.abs(spread.remainder / scale) >= 0.005;
  const basis = spread.probability ? "Prices are those if the state occurs." : "Prices are those paid up front.";
  const reading = [
    facts(
      [`At ${spread.from}`, price(spread.from_price)],
      [`At ${spread.to}`, price(spread.to_price)],
      ["Spread", price(spread.spread)],
      rest && ["Remainder", price(spread.remainder)],
      spread.route.length > 2 && ["Route", spread.route.join(" → ")],
    ),
    notice(rest ? "warn" : "info", spread.explanation),
    view.states.length > 1 && soft(basis),
  ];
  if (!spread.parts.length) return reading;
  const shown = [
    ["Constraint", (part) => part.id],
    ["Kind", kindName],
    ["Shadow price", (part) => perMwh(part.shadow_price), "number minor"],
    ["MW on it", (part) => number(part.factor, 4), "number minor"],
    ["Part of the spread", (part) => perMwh(part.amount), "number"],
  ];
  const label = (part) => (["loss", "tariff", "ramp"].includes(part.kind) ? `${kindName(part)}: ${part.id}` : part.id);
  const bars = spread.parts.slice(0, MOST_BARS).map((part) => [label(part), part.amount / scale]);
  if (rest) bars.push(["Remainder", spread.remainder / scale]);
  return columns(
    "even",
    stack(reading, table("parts of the spread", shown, spread.parts, { size: 6 })),
    barChart("Parts of the spread", bars, view.priceAxis("Part of the spread")),
  );
}
