// The flow-based constraints, grid limits and ramps that bind, and the shadow price of the one that is chosen.

import { dayLines } from "../charts/day.js";
import { money } from "../format.js";
import { card, share } from "../ui/blocks.js";
import { columns, soft } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { pick, table } from "../ui/table.js";

const KINDS = { line: "Full line", loss: "Loss", tariff: "Tariff", grid_limit: "Grid limit", ramp: "Ramp" };

export const kindName = ({ kind, domain }) => KINDS[kind] ?? `Domain ${domain}`;

export function constraintCards(view) {
  const uses = view.summary.constraints;
  if (!uses.length) return card("Constraints that bind", {}, soft("No flow-based constraint, limit or ramp binds."));
  let [chosen] = uses;
  const prices = region(() => shadowChart(view, chosen));
  const choose = (use) => () => {
    chosen = use;
    prices.reload();
  };
  const shown = [
    ["Constraint", (use) => pick(use.id, use === chosen, choose(use))],
    ["Kind", kindName, "minor"],
    ["Time it binds", (use) => share(use.binding), "number"],
    [view.moneyTitle("Worth of 1 MW"), (use) => money(use.value_per_mw), "number"],
    [view.moneyTitle("Cost"), (use) => money(use.cost), "number"],
  ];
  const about =
    "The dearest first. Its cost is its part of the congestion rent; the worth is that of more room all day.";
  return columns(
    "even",
    card("Constraints that bind", { about }, table("constraints", shown, uses, { size: 7, nameOf: (use) => use.id })),
    card("Shadow price over the day", {}, prices),
  );
}

async function shadowChart(view, use) {
  const [byState, planned] = await (use.domain ? ofDomain : ofLimit)(view, use);
  const several = view.states.length > 1;
  const series = byState
    ? view.byState(byState).map(([name, values]) => [several ? name : "Shadow price", values])
    : [];
  const unit = view.priceAxis(several ? "Up-front shadow price" : "Shadow price");
  return [
    soft(`What one more MW on ${use.id} is worth.${use.domain ? "" : " Below zero, one less is worth that."}`),
    dayLines(`Shadow price of ${use.id}`, view.day, series, unit, planned ? [["Day-ahead plans", planned]] : []),
  ];
}

async function ofDomain(view, { id, domain }) {
  const [node] = view.terms.domains.find((each) => each.id === domain).nodes;
  const own = (await view.slice({ node })).domains[domain];
  return [own.shadow_prices, own.day_ahead_shadow_prices ?? {}].map((all) => new Map(Object.entries(all)).get(id));
}

async function ofLimit(view, { id, kind }) {
  const limit = view.terms.grid_limits.find((each) => each.id === id);
  const node = Object.keys(limit.nodes)[0] ?? view.terms.lines.find((line) => Object.hasOwn(limit.lines, line.id)).from;
  const own = (await view.slice({ node })).grid_limits[id];
  const field = kind === "ramp" ? "ramp_shadow_prices" : "shadow_prices";
  return [own[field], own[`day_ahead_${field}`]];
}
