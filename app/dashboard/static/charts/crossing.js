// Supply and demand of one contract, with the point at which it cleared.

import { number } from "../format.js";
import { COLOURS, INK, axis, chart } from "./plot.js";

/** Prices are divided by `scale`. Unless `whole`, the price axis closes in on the crossing. */
export function crossingChart(curves, scale, unit, whole) {
  const price = curves.price / scale;
  const corners = (side) => side.points.map(([megawatts, limit]) => [megawatts, limit / scale]);
  const all = [price, ...[curves.supply, curves.demand].flatMap((side) => corners(side).map(([, limit]) => limit))];
  const reach = 3 * Math.max(Math.abs(price), 40 * (curves.probability / scale || 1));
  const near = whole ? all : all.map((limit) => Math.min(Math.max(limit, price - reach), price + reach));
  const [least, most] = [near.reduce((a, b) => Math.min(a, b), 0), near.reduce((a, b) => Math.max(a, b))];
  const pad = 0.08 * (most - least || 10);
  const far = all.reduce((a, b) => Math.max(a, Math.abs(b)), 0) + 2 * pad;

  function curve(name, side, direction, color) {
    const start = side.fixed + side.grid;
    const inner = corners(side);
    const line = [[start, -direction * far], ...inner, [inner.at(-1)?.[0] ?? start, direction * far]];
    const hovertemplate = "%{x:,.1f} MW at %{y:,.2f}";
    const visible = inner.length > 0 || start > 0;
    return {
      name,
      x: line.map(([x]) => x),
      y: line.map(([, y]) => y),
      mode: "lines",
      line: { color, width: 2.5 },
      hovertemplate,
      visible,
    };
  }

  const traded = [curves.supply, curves.demand]
    .map((side) => side.accepted)
    .filter((mw) => mw || curves.scope === "market");
  const cleared = {
    name: "Accepted",
    x: traded,
    y: traded.map(() => price),
    mode: "markers",
    marker: { size: 12, color: INK, line: { color: "#fff", width: 2 } },
    hovertemplate: "%{x:,.1f} MW at %{y:,.2f}",
  };
  const own = curves.scope === "own" ? "Your " : "";
  const traces = [
    curve(own ? "Your supply" : "Supply", curves.supply, 1, COLOURS[0]),
    curve(own ? "Your demand" : "Demand", curves.demand, -1, COLOURS[3]),
    cleared,
  ];
  const widest = Math.max(...traces.map((trace) => trace.x.at(-1) ?? 0)) || 1;
  const level = { xref: "paper", y0: price, y1: price, x0: 0, x1: 1 };
  const layout = {
    xaxis: axis("Quantity (MW)", { range: [-0.015 * widest, 1.03 * widest], tickformat: ",~f" }),
    yaxis: axis(unit, { range: [least - pad, most + pad] }),
    shapes: [{ type: "line", ...level, layer: "below", line: { color: INK, width: 1, dash: "dot" } }],
    annotations: [
      {
        xref: "paper",
        x: 0,
        xanchor: "left",
        y: price,
        yanchor: "bottom",
        text: `Price ${number(price)}`,
        showarrow: false,
        font: { color: INK },
      },
    ],
    showlegend: true,
  };
  return chart(`Supply and demand, with the price at ${number(price)}`, traces, layout, "tall");
}
