// The grid in one period and state: nodes coloured by price, and full lines in red.

import { number } from "../format.js";
import { HOT, INK, chart, colour, plain, priceColours, short } from "./plot.js";

/**
 * `lines` have a `flow` and a `standing`: free, full or out. `places` and `prices` are maps by node, and nothing traded
 * at the nodes in `idle`.
 */
export function networkChart(places, { lines, domains }, prices, idle, unit) {
  const nodes = [...places.keys()];
  const few = nodes.length <= 16;

  function drawn(standing, name, color, width, dash) {
    const own = lines.filter((line) => line.standing === standing);
    const ends = own.map((line) =>
      (line.flow < 0 ? [line.to, line.from] : [line.from, line.to]).map((node) => places.get(node)),
    );
    const along = (k, step) => ends.flatMap(([a, b]) => step(a[k], b[k]));
    const [whole, half] = [(a, b) => [a, b, null], (a, b) => [a, (a + b) / 2, null]];
    const each = (value) => own.flatMap((line) => [null, value(line), null]);
    const arrows = {
      x: along(0, half),
      y: along(1, half),
      mode: few ? "markers+text" : "markers",
      marker: {
        symbol: "arrow",
        angleref: "previous",
        color,
        opacity: 1,
        line: { width: 0 },
        size: each((line) => (line.flow ? (few ? 16 : 9) : 0)).map(Number),
      },
      text: each((line) => `${number(Math.abs(line.flow), 0)} MW`).map((text) => text ?? ""),
      textposition: "top center",
      hovertext: each((line) => `${plain(line.id)}: ${number(Math.abs(line.flow))} MW`),
      hovertemplate: each(() => "%{hovertext}<extra></extra>").map((text) => text ?? "<extra></extra>"),
      showlegend: false,
    };
    return [
      { name, x: along(0, whole), y: along(1, whole), mode: "lines", line: { color, width, dash }, hoverinfo: "skip" },
      arrows,
    ];
  }

  /** Spokes from the middle of a domain to its nodes. */
  function spokes(domain, index) {
    const along = (k) => {
      const ends = domain.nodes.map((node) => places.get(node)[k]);
      const middle = ends.reduce((sum, end) => sum + end, 0) / ends.length;
      return ends.flatMap((end) => [middle, end, null]);
    };
    const line = { color: colour(index + 2), width: 2, dash: "dot" };
    return { name: `Domain ${short(domain.id)}`, x: along(0), y: along(1), mode: "lines", line, hoverinfo: "skip" };
  }

  const price = (node) => (idle.has(node) ? `(${number(prices.get(node))}) nothing traded` : number(prices.get(node)));
  const dots = {
    x: nodes.map((node) => places.get(node)[0]),
    y: nodes.map((node) => places.get(node)[1]),
    mode: few ? "markers+text" : "markers",
    text: nodes.map((node) => `${short(node)}<br>${price(node)}`),
    textposition: "bottom center",
    textfont: { color: INK, size: 13 },
    hovertext: nodes.map((node) => `${plain(node)}: ${price(node)}`),
    hoverinfo: "text",
    cliponaxis: false,
    marker: {
      size: few ? 30 : 13,
      color: nodes.map((node) => (idle.has(node) ? "#fff" : prices.get(node))),
      ...priceColours(unit),
      line: { color: INK, width: 1 },
    },
    showlegend: false,
  };
  const hidden = { visible: false, range: few ? [-0.2, 1.2] : [-0.04, 1.04] };
  const traces = [
    ...domains.map(spokes),
    ...drawn("free", "Has room", "#a9b6c2", 2),
    ...drawn("out", "Out of service", "#a9b6c2", 2, "dash"),
    ...drawn("full", "At its limit", HOT, few ? 4 : 2.5),
    dots,
  ];
  const layout = { xaxis: hidden, yaxis: { ...hidden }, hovermode: "closest", showlegend: true };
  return chart("The grid, with prices and flows", traces, layout, nodes.length > 2 ? "tall" : "");
}
