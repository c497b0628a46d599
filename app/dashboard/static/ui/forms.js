// Labelled inputs, and buttons that call the API.

import { fill, h, row, soft } from "./dom.js";
import { fault } from "./notices.js";

let serial = 0;

export function field(label, control, hint) {
  control.id = `field-${++serial}`;
  const help = hint && Object.assign(soft(hint), { id: `${control.id}-hint` });
  if (help) control.setAttribute("aria-describedby", help.id);
  return h("div", { class: "field" }, h("label", { for: control.id }, label), control, help);
}

export const fields = (...children) => h("div", { class: "fields" }, children);
export const input = (attributes) => h("input", { type: "text", autocomplete: "off", ...attributes });
export const numeric = (attributes) => input({ type: "number", step: "any", required: true, ...attributes });

/** Each choice is a value, or a value and its text. */
export function select(choices, chosen, attributes) {
  const option = ([value, text = value]) => h("option", { value, selected: String(value) === String(chosen) }, text);
  return h(
    "select",
    attributes,
    choices.map((choice) => option([choice].flat())),
  );
}

export function checkbox(label, box, hint) {
  box.type = "checkbox";
  return h("label", { class: "check" }, box, h("span", {}, label, hint && h("span", { class: "soft" }, hint)));
}

/** Runs `work` once at a time, and shows in `outlet` what it returns or why it failed. */
async function attempt(button, outlet, work) {
  if (button.ariaBusy) return;
  button.ariaBusy = "true";
  fill(outlet);
  try {
    fill(outlet, await work());
  } catch (error) {
    fill(outlet, fault(error));
  }
  button.ariaBusy = null;
}

export function action(text, outlet, work, attributes) {
  const button = h("button", { type: "button", onclick: () => attempt(button, outlet, work), ...attributes }, text);
  return button;
}

export function form(submitText, work, ...children) {
  const outlet = h("div", { class: "stack tight" });
  const button = h("button", { class: "primary" }, submitText);
  const onsubmit = (event) => {
    event.preventDefault();
    attempt(button, outlet, () => work(outlet));
  };
  return h("form", { class: "stack", onsubmit }, children, row(button), outlet);
}

/** Rows that can be added and removed. `make` gives a row's `fields` and a `read` for their values. */
export function repeated(noun, make, least) {
  const entries = new Set();
  const list = h("div", { class: "stack tight" });
  const more = h("button", { type: "button", class: "small", onclick: () => add().focus() }, `Add a ${noun}`);
  function add() {
    const entry = make();
    const drop = () => {
      entries.delete(entry);
      element.remove();
      more.focus();
    };
    const button = h("button", { type: "button", "aria-label": `Remove this ${noun}`, onclick: drop }, "×");
    const element = h("div", { class: "entry-row" }, h("div", { class: "entry" }, entry.fields), button);
    entries.add(entry);
    list.append(element);
    return element.querySelector(":is(input, select):enabled");
  }
  for (let made = 0; made < least; made++) add();
  return {
    element: h("div", { class: "stack tight" }, list, row(more)),
    read: () => [...entries].map((e) => e.read()),
  };
}
