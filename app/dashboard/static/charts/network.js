// The grid in one period and state: nodes coloured by price, and full lines in red.

import { number } from "../format.js";
import { HOT, INK, chart, plain, priceColours, short } from "./plot.js";

/** `lines` have a `flow` and whether they are `full`. `places` and `prices` are maps by node. */
export function networkChart(places, lines, prices, unit) {
  const nodes = [...places.keys()];
  const few = nodes.length <= 16;

  function drawn(full, name, color, width) {
    const own = lines.filter((line) => line.full === full);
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
      { name, x: along(0, whole), y: along(1, whole), mode: "lines", line: { color, width }, hoverinfo: "skip" },
      arrows,
    ];
  }

  const dots = {
    x: nodes.map((node) => places.get(node)[0]),
    y: nodes.map((node) => places.get(node)[1]),
    mode: few ? "markers+text" : "markers",
    text: nodes.map((node) => `${short(node)}<br>${number(prices.get(node))}`),
    textposition: "bottom center",
    textfont: { color: INK, size: 13 },
    hovertext: nodes.map((node) => `${plain(node)}: ${number(prices.get(node))}`),
    hoverinfo: "text",
    cliponaxis: false,
    marker: {
      size: few ? 30 : 13,
      color: nodes.map((node) => prices.get(node)),
      ...priceColours(unit),
      line: { color: INK, width: 1 },
    },
    showlegend: false,
  };
  const hidden = { visible: false, range: few ? [-0.2, 1.2] : [-0.04, 1.04] };
  const traces = [...drawn(false, "Has room", "#a9b6c2", 2), ...drawn(true, "At its limit", HOT, few ? 4 : 2.5), dots];
  const layout = { xaxis: hidden, yaxis: { ...hidden }, hovermode: "closest", showlegend: true };
  return chart("The grid, with prices and flows", traces, layout, nodes.length > 2 ? "tall" : "");
}
