// The parts that pages are laid out with.

import { percent } from "../format.js";
import { h, soft } from "./dom.js";

export function heading(title, { about, aside, back, level = "h1" } = {}) {
  const above = back && h("a", { class: "soft", href: back.href }, `← ${back.text}`);
  return h("div", { class: "heading" }, h("div", {}, above, h(level, {}, title), about && soft(about)), aside);
}

export function card(title, options, ...children) {
  return h("section", { class: "card stack" }, title && heading(title, { ...options, level: "h2" }), children);
}

/** Each entry is a name, a value and what the value means. */
export function figures(...entries) {
  const figure = ([name, value, about]) =>
    h(
      "div",
      { class: "card" },
      h("dt", {}, name),
      h("dd", { class: "value" }, value),
      h("dd", { class: "soft" }, about),
    );
  return h("dl", { class: "figures" }, entries.filter(Boolean).map(figure));
}

export function facts(...entries) {
  return h(
    "dl",
    { class: "facts" },
    entries.filter(Boolean).map(([name, value]) => [h("dt", {}, name), h("dd", {}, value)]),
  );
}

export const badge = (text, tone = "") => h("span", { class: `badge ${tone}` }, text);
export const share = (value) => [percent(value), h("progress", { value, "aria-hidden": "true" })];
export const points = (texts, kind = "") =>
  h(
    "ul",
    { class: `points ${kind}` },
    texts.map((text) => h("li", {}, text)),
  );
export const disclosure = (title, ...children) => h("details", {}, h("summary", {}, title), children);
