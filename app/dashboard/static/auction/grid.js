// The grid's part in a result: what binds, what it costs, and how it parts the prices.

import { networkChart } from "../charts/network.js";
import { MOST_NODES, placeNodes } from "../charts/placing.js";
import { card } from "../ui/blocks.js";
import { stack } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { constraintCards } from "./constraints.js";
import { filters } from "./filters.js";
import { limits, lineCards } from "./lines.js";
import { spreadCard } from "./spread.js";
import { untraded } from "./view.js";

const DUST_MW = 1e-4;

export const hasGrid = ({ lines, domains, grid_limits: sums }) => lines.length + domains.length + sums.length > 0;

export function gridTab(view) {
  const { nodes, lines, domains, grid_limits: sums } = view.terms;
  return stack(
    domains.length + sums.length > 0 && constraintCards(view),
    lines.length > 0 && lineCards(view),
    nodes.length > 1 && spreadCard(view),
    lines.length + domains.length > 0 && nodes.length <= MOST_NODES && networkCard(view),
    view.downloads("constraints", "Download all binding constraints"),
    view.downloads("net_positions", "Download net positions and volumes"),
  );
}

function networkCard(view) {
  const { nodes, domains } = view.terms;
  const pairs = domains.flatMap((domain) => domain.nodes.flatMap((from) => domain.nodes.map((to) => ({ from, to }))));
  const places = placeNodes(nodes, [...view.terms.lines, ...pairs]);
  const { chosen, element } = filters(view, ["state", "period"], () => plot.reload());
  const plot = region(async () => {
    const [state, period] = [chosen.state, chosen.period - 1];
    const result = await view.slice({ state });
    const lines = view.terms.lines.map((line) => {
      const flow = result.flows[line.id][state][period];
      return { ...line, flow, standing: standing(flow, ...limits(line, state, period)) };
    });
    const prices = new Map(nodes.map((node) => [node, result.prices_if_state[node][state][period]]));
    const idle = new Set(nodes.filter((node) => untraded(result, node, state)[period]));
    return networkChart(places, { lines, domains }, prices, idle, view.priceAxis());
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

function standing(flow, lower, upper) {
  if (lower === 0 && upper === 0) return "out";
  const full = (upper !== 0 && flow > upper - DUST_MW) || (lower !== 0 && flow < lower + DUST_MW);
  return full ? "full" : "free";
}
