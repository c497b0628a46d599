import { dayChart } from "../charts/day.js";
import { money } from "../format.js";
import { card, disclosure } from "../ui/blocks.js";
import { stack } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { filters, priceTitle } from "./filters.js";

export function pricesTab(view) {
  const { nodes } = view.terms;
  const cards = [(view.states.length > 1 || nodes.length === 1) && byState(view), nodes.length > 1 && byNode(view)];
  return stack(cards, view.downloads("prices", "Download all prices"));
}

function byState(view) {
  const { chosen, element } = filters(view, ["node", "price"], () => plot.reload());
  const plot = region(async () => {
    const { node, price } = chosen;
    return shown(view, `Prices at ${node}`, view.byState((await view.slice({ node }))[price][node]), price, "State");
  });
  const about =
    view.states.length > 1 &&
    "A contract is paid up front. Over its state's probability, that is the price if the state occurs.";
  return card("By state", { about, aside: element }, plot);
}

function byNode(view) {
  const states =
    view.states.length > 1 ? [["", "All: the firm price"], ...view.states.map(({ id }) => [id, `If ${id}`])] : [[""]];
  const { chosen, element } = filters(view, ["given"], () => plot.reload(), { given: ["State", states] });
  const plot = region(async () => {
    const state = chosen.given;
    const prices = state && (await view.slice({ state })).prices_if_state;
    const series = view.terms.nodes.map((node) => [node, state ? prices[node][state] : view.summary.firm_prices[node]]);
    return shown(view, "Prices by node", series, "prices_if_state", "Node");
  });
  return card("By node", { about: "Prices part where the grid cannot carry more.", aside: element }, plot);
}

function shown(view, label, series, price, kind) {
  const periods = view.day.labels
    .slice(0, 100)
    .map((name, index) => [name, ([, values]) => money(values[index]), "number"]);
  const figures = table(label, [[kind, ([name]) => name], ...periods], series, { nameOf: ([name]) => name });
  return [dayChart(label, view.day, series, priceTitle(price), kind), disclosure("As a table", figures)];
}
