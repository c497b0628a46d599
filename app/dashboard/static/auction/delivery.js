// One participant's contracts over the day, against what was metered.

import { dayLines } from "../charts/day.js";
import { number } from "../format.js";
import { card, disclosure } from "../ui/blocks.js";
import { table } from "../ui/table.js";

export function deliveryCard(view, participant, { delivery, imbalance }) {
  const periods = view.day.spans.map((_, period) => period);
  const overNodes = (byNode) => periods.map((at) => Object.values(byNode).reduce((sum, day) => sum + day[at], 0));
  const due = overNodes(delivery);
  const sells = due.reduce((sum, mw) => sum + mw, 0) < 0;
  const turned = (values) => values.map((mw) => (sells ? 0 - mw : mw));
  const series = [["Contracted", turned(due)]];
  if (imbalance) series.push(["With the imbalance", turned(overNodes(imbalance).map((mw, at) => mw + due[at]))]);

  const [contracts, imbalances] = [delivery, imbalance ?? {}].map((byNode) => new Map(Object.entries(byNode)));
  const nodes = [...new Set([...contracts.keys(), ...imbalances.keys()])];
  const rows = nodes.flatMap((node) => periods.map((period) => ({ node, period })));
  const inWords = (byNode, above, below) => (row) => {
    const mw = byNode.get(row.node)?.[row.period];
    return mw ? `${mw > 0 ? above : below} ${number(Math.abs(mw), 3)}` : number(mw);
  };
  const shown = [
    view.terms.nodes.length > 1 && ["Node", ({ node }) => node],
    ["Period", ({ period }) => view.day.spans[period]],
    ["Contracted (MW)", inWords(contracts, "Buys", "Sells"), "number"],
    imbalance && ["Imbalance (MW)", inWords(imbalances, "Short", "Long"), "number"],
  ];
  return card(
    `Delivery of ${participant}`,
    { about: imbalance && "Short is less given or more taken than was contracted. Long is the opposite." },
    dayLines(`Delivery of ${participant}`, view.day, series, sells ? "Sold (MW)" : "Bought (MW)"),
    disclosure("By node and period", table("delivery", shown, rows, { size: 24 })),
  );
}
