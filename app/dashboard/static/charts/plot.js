// Plotly, loaded on first use and given one look.

import { fill, h, soft } from "../ui/dom.js";

export const INK = "#14212e";
const SOFT = "#566575";
export const HOT = "#d9542b";
// After Okabe and Ito, so that colour-blind readers can tell them apart.
export const COLOURS = ["#d9542b", "#e6a117", "#1b9e8a", "#2679c4", "#b765a5", "#62b7e8", "#6f7d1c", "#7a8794"];
const SCALE = [
  [0, "#eef7f4"],
  [0.3, "#8fd3c7"],
  [0.65, "#2679c4"],
  [1, "#1b1f5c"],
];

/** Plotly reads tags and entities in any text, so every name goes through this. */
export const plain = (text) => String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
export const short = (text, most = 24) => plain(text.length > most ? `${text.slice(0, most - 1)}…` : text);
export const colour = (index) => COLOURS[index % COLOURS.length];

export function axis(title, more) {
  const lines = { gridcolor: "#edf0f4", zerolinecolor: "#c5cfd9", linecolor: "#c5cfd9", tickcolor: "#c5cfd9" };
  return { title: { text: plain(title), standoff: 10 }, automargin: true, separatethousands: true, ...lines, ...more };
}

export function priceColours(unit) {
  return { colorscale: SCALE, colorbar: { title: { text: unit, side: "right" }, thickness: 12, outlinewidth: 0 } };
}

let library;

function plotly() {
  library ??= new Promise((resolve, reject) => {
    const onerror = () => {
      library = null;
      reject(new Error("The chart library could not be loaded."));
    };
    document.head.append(h("script", { src: "dashboard/plotly.js", onload: () => resolve(window.Plotly), onerror }));
  });
  return library;
}

/** It is drawn once it is on the page, and again whenever its width changes. `layout` may be a function of that. */
export function chart(label, traces, layout, kind = "") {
  const element = h("div", { class: `chart ${kind}`, role: "img", "aria-label": label });
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 12, color: SOFT },
    margin: { l: 8, r: 12, t: 8, b: 8 },
    paper_bgcolor: "#fff",
    plot_bgcolor: "#fff",
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    hoverlabel: { bgcolor: "#fff", bordercolor: "#c5cfd9", font: { color: INK }, namelength: -1 },
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom", // a finger has to scroll the page
  };
  element.watcher = new ResizeObserver(async () => {
    try {
      const Plotly = await plotly();
      const size = { width: element.clientWidth, height: element.clientHeight };
      if (!size.width) return;
      const own = typeof layout === "function" ? layout(size.width) : layout;
      await Plotly.react(element, traces, { ...look, ...own, ...size }, { displayModeBar: false, showTips: false });
      element.dataset.drawn = "true";
    } catch (error) {
      fill(element, soft(error.message));
    }
  });
  element.watcher.observe(element);
  return element;
}

export function purgeCharts(container) {
  for (const element of container.querySelectorAll(".chart")) {
    element.watcher.disconnect();
    window.Plotly?.purge(element);
  }
}
