// What is shown in place of content, or beside it: empty, loading, failed, done.

import { purgeCharts } from "../charts/plot.js";
import { fill, h, soft } from "./dom.js";

export function notice(tone, text, lines = []) {
  const list =
    lines.length > 0 &&
    h(
      "ul",
      {},
      lines.map((line) => h("li", {}, line)),
    );
  return h("div", { class: `notice ${tone}`, role: tone === "bad" ? "alert" : "status" }, h("p", {}, text), list);
}

const inWords = ({ message }) => message.charAt(0).toUpperCase() + message.slice(1).replace(/(?<![.?])$/, ".");

export const fault = (error) => notice("bad", inWords(error), error.details);
export const notes = (lines) => lines.length > 0 && notice("info", "Notes on this file", lines);

const messages = [];

/** Keeps a message for the top of the page that is shown next. */
export function tell(text, warnings = []) {
  const details = warnings.map((warning) => warning.detail);
  messages.push(notice(details.length ? "warn" : "good", text, details));
}

export const takeMessages = () => messages.splice(0);

export function empty(title, text, action) {
  const logo = h("img", { src: "dashboard/logo.svg", alt: "", width: 36, height: 36 });
  return h("div", { class: "empty" }, logo, h("h2", {}, title), soft(text), action);
}

export function failure(error, retry) {
  const gone = error.status === 404;
  const action = gone
    ? h("a", { class: "button", href: "#/auctions" }, "See the auctions")
    : h("button", { type: "button", onclick: retry }, "Try again");
  return h("div", { role: "alert" }, empty(gone ? "Not found" : "This could not be loaded", inWords(error), action));
}

/** Holds what `load` gives. Its `reload` ignores answers that a later call has overtaken. */
export function region(load) {
  const element = h("div", { class: "stack" }, h("div", { class: "loading", role: "status", "aria-label": "Loading" }));
  let latest = 0;
  element.reload = async () => {
    const turn = ++latest;
    element.ariaBusy = "true";
    const content = await (async () => load())().catch((error) => failure(error, element.reload));
    if (turn !== latest) return;
    purgeCharts(element);
    fill(element, content).ariaBusy = null;
  };
  queueMicrotask(element.reload);
  return element;
}
