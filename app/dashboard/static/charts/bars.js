// Amounts by name, the largest on top.

import { brief } from "../format.js";
import { HOT, axis, chart, plain, short } from "./plot.js";

export function barChart(label, entries, unit) {
  const places = entries.map((_, index) => index);
  const bars = {
    type: "bar",
    orientation: "h",
    x: entries.map(([, value]) => value),
    y: places,
    width: 0.72,
    text: entries.map(([, value]) => brief(value)),
    textposition: "auto",
    textangle: 0,
    constraintext: "none",
    hovertext: entries.map(([name]) => plain(name)),
    hovertemplate: "%{hovertext}: %{x:,.2f}<extra></extra>",
    marker: { color: entries.map(([, value]) => (value < 0 ? HOT : "#0b7077")), cornerradius: 3 },
  };
  const names = { tickvals: places, ticktext: entries.map(([name]) => short(name, 20)), ticklabelstandoff: 8 };
  const yaxis = axis("", {
    ...names,
    range: [Math.max(entries.length, 5) - 0.5, -0.5],
    showgrid: false,
    zeroline: false,
  });
  // A short bar below zero has its figure to its left, which needs room.
  const [least, most] = [Math.min(0, ...bars.x), Math.max(0, ...bars.x)];
  const room = least < 0 && { range: [least - 0.15 * (most - least), most + 0.15 * (most - least)] };
  return chart(label, [bars], { xaxis: axis(unit, { exponentformat: "B", ...room }), yaxis });
}
