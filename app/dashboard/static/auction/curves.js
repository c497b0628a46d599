import { get } from "../api.js";
import { crossingChart } from "../charts/crossing.js";
import { number, percent } from "../format.js";
import { session } from "../session.js";
import { card, facts } from "../ui/blocks.js";
import { columns, h, soft, stack } from "../ui/dom.js";
import { notice, region } from "../ui/notices.js";
import { filters, priceTitle } from "./filters.js";

const RANGES = {
  range: [
    "Price axis",
    [
      ["near", "Near the price"],
      ["whole", "All bids"],
    ],
  ],
};

export function curvesTab(view) {
  const { chosen, element } = filters(view, ["node", "state", "period", "price", "range"], () => body.reload(), RANGES);
  const body = region(async () => {
    const { node, state, period, price, range } = chosen;
    const curves = await get(`${view.route}/curves`, { node, state, period });
    const upFront = price === "prices" || !curves.probability;
    const plot = crossingChart(
      curves,
      upFront ? 1 : curves.probability,
      priceTitle(view, upFront ? "prices" : price),
      range === "whole",
    );
    return columns("wide-first", plot, reading(curves, view));
  });
  const about = session.isStaff
    ? "For one contract, with all other prices as published."
    : "Your own bids against the price. The others' bids are sealed.";
  return card("Supply and demand", { about }, element, body);
}

function reading({ price, probability, supply, demand, scope, traded }, { states, money }) {
  const several = states.length > 1;
  const megawatts = (value) => `${number(value, 1)} MW`;
  const absent = [supply, demand].every((side) => !side.points.length && !side.accepted);
  return stack(
    h("h3", {}, "This contract"),
    facts(
      [several ? "Paid up front" : "Price", `${money(price)} per MWh`],
      several && ["Probability", percent(probability)],
      several && probability > 0 && ["If the state occurs", `${money(price / probability)} per MWh`],
      [scope === "own" ? "You sell" : "Sold here", megawatts(supply.accepted - supply.grid)],
      [scope === "own" ? "You buy" : "Bought here", megawatts(demand.accepted - demand.grid)],
      supply.grid > 0 && ["Imported", megawatts(supply.grid)],
      demand.grid > 0 && ["Exported", megawatts(demand.grid)],
    ),
    absent && notice("info", scope === "own" ? "You have no bid for this contract." : "Nobody bid for this contract."),
    traded === false && notice("warn", "Nothing traded at this price."),
    supply.grid + demand.grid > 0 && soft("Imports shift the supply curve to the right, and exports the demand curve."),
    supply.fixed + demand.fixed > 0 &&
      soft(
        `Blocks, plants, stores and other bids that this price alone does not decide count as they were accepted: ${megawatts(supply.fixed)} sold and ${megawatts(demand.fixed)} bought.`,
      ),
    several &&
      soft(
        "A step that is the same in every state is drawn at the price that it needs here, given the other states' prices.",
      ),
  );
}
