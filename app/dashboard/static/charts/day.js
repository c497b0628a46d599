// Values over the day, one series per state or node. Period n spans n ± 0.5 on the x axis.

import { INK, axis, chart, colour, plain, priceColours, short } from "./plot.js";

const MOST_LINES = 8;
const STRIDES = [1, 2, 3, 4, 6, 8, 12, 24, 48, 96, 144, 168, 672, 2688, 8760];

const middles = (day) => day.labels.map((_, index) => index + 1);
const padded = (values) => [values[0], ...values, values.at(-1)];
const withEdges = (day) => [0.5, ...middles(day), day.labels.length + 0.5];

function dayAxis(day, width) {
  // A clock time marks the edge at which its period starts, and a period's number marks its middle.
  const starts = day.edges ?? padded(day.labels).slice(1);
  const names = [
    ...starts.map((name, index) => [(index + 0.5).toFixed(1), name]),
    ...day.spans.map((name, index) => [(index + 1).toFixed(1), name]),
  ];
  return axis(day.title, {
    range: [0.5, day.labels.length + 0.5],
    tick0: day.edges ? 0.5 : 1,
    dtick: STRIDES.find((stride) => (day.labels.length / stride) * 55 <= width - 110),
    tickformat: ".1f",
    labelalias: Object.fromEntries(names),
    tickangle: 0,
    ticks: "outside",
    showgrid: false,
  });
}

/** Rings around the prices at which nothing traded. `height` places one, from its series' index and its value. */
function rings(series, height, size) {
  const points = series.flatMap(([, values, idle = []], row) =>
    idle.flatMap((isIdle, period) => (isIdle ? [[period + 1, height(row, values[period])]] : [])),
  );
  const trace = {
    name: "Nothing traded",
    x: points.map(([x]) => x),
    y: points.map(([, y]) => y),
    mode: "markers",
    marker: { size, color: "#fff", line: { color: INK, width: 1.25 } },
    hoverinfo: "skip",
    showlegend: true,
  };
  return points.length ? [trace] : [];
}

const remarks = (values, idle = []) => values.map((_, period) => (idle[period] ? ", nothing traded" : ""));

/**
 * `series` and `guides` are lists of a name and one value per period. Guides are drawn in black. A series of prices
 * also says for each period whether nothing traded.
 */
export function dayLines(label, day, series, unit, guides = []) {
  const trace = (name, values, line, more) => ({
    name: short(name, 60),
    x: withEdges(day),
    y: padded(values),
    mode: "lines",
    line: { shape: "hvh", ...line },
    hovertemplate: "%{y:,.2f}",
    ...more,
  });
  const clear = ([name, values, idle], index) => {
    const hover = { text: padded(remarks(values, idle)), hovertemplate: "%{y:,.2f}%{text}" };
    return trace(name, values, { color: colour(index), width: 2 }, hover);
  };
  const faint = ([, values], index) => {
    const asOne = { showlegend: !index, legendgroup: "all", hoverinfo: "skip", hovertemplate: null };
    return trace(`Each of the ${series.length} states`, values, { color: "#2679c440", width: 1 }, asOne);
  };
  const guide = ([name, values, dash], index) =>
    trace(name, values, { color: INK, width: dash ? 1 : 2.75, dash }, { showlegend: name !== guides[index - 1]?.[0] });
  const traces = [...series.map(series.length > MOST_LINES ? faint : clear), ...guides.map(guide)];
  traces.push(...rings(series, (_, value) => value, day.labels.length > 48 ? 5 : 8));
  const yaxis = axis(unit, { rangemode: "tozero", tickformat: ",~f" });
  return chart(label, traces, (width) => ({ xaxis: dayAxis(day, width), yaxis, hovermode: "x unified" }));
}

/** Lines while they can be told apart, and beyond that a heat map with the dearest on top. */
export function dayChart(label, day, unsorted, unit, kind) {
  if (unsorted.length <= MOST_LINES) return dayLines(label, day, unsorted, unit);
  const total = ([, values]) => values.reduce((sum, value) => sum + value, 0);
  const series = unsorted.toSorted((a, b) => total(b) - total(a));
  const marked = series.map((_, index) => index).filter((index) => index % Math.ceil(series.length / 24) === 0);
  const map = {
    type: "heatmap",
    x: middles(day),
    z: series.map(([, values]) => values),
    text: series.map(([name, values, idle]) =>
      remarks(values, idle).map((remark, period) => `${plain(name)}, ${day.spans[period]}${remark}`),
    ),
    ...priceColours(unit),
    hovertemplate: "%{text}: %{z:,.2f}<extra></extra>",
  };
  const names = {
    tickvals: marked,
    ticktext: marked.map((index) => short(series[index][0], kind === "State" ? 36 : 14)),
  };
  const yaxis = axis(`${kind}, the dearest first`, {
    ...names,
    autorange: "reversed",
    showgrid: false,
    zeroline: false,
  });
  const traces = [map, ...rings(series, (row) => row, 5)];
  return chart(label, traces, (width) => ({ xaxis: dayAxis(day, width - 80), yaxis }), "tall");
}
