import { dayChart } from "../charts/day.js";
import { money } from "../format.js";
import { card, disclosure } from "../ui/blocks.js";
import { h, soft, stack } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { filters, priceTitle } from "./filters.js";
import { untraded } from "./view.js";

const MOST_COLUMNS = 300; // the longest day of five-minute periods

export function pricesTab(view) {
  const { nodes } = view.terms;
  const cards = [(view.states.length > 1 || nodes.length === 1) && byState(view), nodes.length > 1 && byNode(view)];
  return stack(cards, view.downloads("prices", "Download all prices"));
}

function byState(view) {
  const { chosen, element } = filters(view, ["node", "price"], () => plot.reload());
  const plot = region(async () => {
    const { node, price } = chosen;
    return shown(view, `Prices at ${node}`, view.pricesAt(await view.slice({ node }), price, node), price, "State");
  });
  const about =
    view.states.length > 1 &&
    "A contract is paid up front. Over its state's probability, that is the price if the state occurs.";
  return card("By state", { about, aside: element }, plot);
}

function byNode(view) {
  const states =
    view.states.length > 1
      ? [["", "All: the firm price"], ...view.states.map(({ id }) => [id, view.stateName(id)])]
      : [[""]];
  const { chosen, element } = filters(view, ["given"], () => plot.reload(), { given: ["State", states] });
  const plot = region(async () => {
    const state = chosen.given;
    const result = state && (await view.slice({ state }));
    const series = view.terms.nodes.map((node) =>
      state
        ? [node, result.prices_if_state[node][state], untraded(result, node, state)]
        : [node, view.summary.firm_prices[node], view.untradedAt(node)],
    );
    return shown(view, "Prices by node", series, "prices_if_state", "Node");
  });
  return card("By node", { about: "Prices part where the grid cannot carry more.", aside: element }, plot);
}

function shown(view, label, series, price, kind) {
  const cell = (period) => (row) => {
    const [, values, idle] = row;
    return idle[period] ? h("span", { class: "soft" }, `(${money(values[period])})`) : money(values[period]);
  };
  const periods = view.day.labels.slice(0, MOST_COLUMNS).map((name, period) => [name, cell(period), "number"]);
  const figures = table(label, [[kind, ([name]) => name], ...periods], series, { nameOf: ([name]) => name });
  const key = series.some(([, , idle]) => idle.includes(true)) && soft("Nothing traded at a price in brackets.");
  return [dayChart(label, view.day, series, priceTitle(view, price), kind), disclosure("As a table", figures, key)];
}
