// Values over the day, one series per state or node.

import { INK, SCALE, axis, chart, colour, plain, short } from "./plot.js";

export const MOST_LINES = 8;

const dayAxis = (day) => axis(day.title, { type: "category", showgrid: false, tickangle: 0, ticks: "outside" });

/** `series` and `guides` are lists of a name and one value per period. Guides are drawn in black. */
export function dayLines(label, day, series, unit, guides = []) {
  const crowded = series.length > MOST_LINES;
  const single = day.labels.length === 1;
  const trace = (name, y, line, more) => ({
    name: short(name, 32),
    x: day.labels,
    y,
    mode: single ? "markers" : "lines",
    marker: { size: 12, color: line.color },
    line: { shape: "hvh", ...line },
    hovertemplate: "%{y:,.2f}",
    ...more,
  });
  const faint = (index) => ({ name: `Each of the ${series.length} states`, showlegend: !index, legendgroup: "all", hoverinfo: "skip", hovertemplate: null });
  const traces = [
    ...series.map(([name, y], index) =>
      crowded ? trace(name, y, { color: "#2679c440", width: 1 }, faint(index)) : trace(name, y, { color: colour(index), width: 2 }),
    ),
    ...guides.map(([name, y, dash], index) =>
      trace(name, y, { color: INK, width: dash ? 1 : 2.75, dash }, { showlegend: name !== guides[index - 1]?.[0] }),
    ),
  ];
  return chart(label, traces, { xaxis: dayAxis(day), yaxis: axis(unit, { rangemode: "tozero" }), hovermode: "x unified" });
}

/** Lines while they can be told apart, and a heat map beyond. */
export function dayChart(label, day, series, unit, kind, guides) {
  if (series.length <= MOST_LINES) return dayLines(label, day, series, unit, guides);
  const stride = Math.ceil(series.length / 24);
  const marked = series.map((_, index) => index).filter((index) => index % stride === 0);
  const map = {
    type: "heatmap",
    x: day.labels,
    z: series.map(([, values]) => values),
    text: series.map(([name]) => day.labels.map(() => plain(name))),
    colorscale: SCALE,
    colorbar: { title: { text: unit, side: "right" }, thickness: 12, outlinewidth: 0 },
    hovertemplate: "%{text}, %{x}: %{z:,.2f}<extra></extra>",
  };
  const names = { tickvals: marked, ticktext: marked.map((index) => short(series[index][0], 14)) };
  const yaxis = axis(kind, { ...names, autorange: "reversed", showgrid: false, zeroline: false });
  return chart(label, [map], { xaxis: dayAxis(day), yaxis }, "tall");
}
