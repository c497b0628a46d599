// The fields that announcing and amending an auction share.

import { checkbox, field, fields, input } from "../ui/forms.js";

const SWITCHES = [
  ["auto_clear", "Clear when the gate closes", "Otherwise you start the clearing."],
  ["review", "Review before publishing", "Participants see the result only once you publish it."],
  ["public", "Public prices", "Published prices, volumes and flows need no key."],
];

export function switchFields(auction) {
  const boxes = SWITCHES.map(([name]) => input({ checked: Boolean(auction[name]) }));
  return {
    element: fields(SWITCHES.map(([, label, hint], index) => checkbox(label, boxes[index], hint))),
    read: () => Object.fromEntries(SWITCHES.map(([name], index) => [name, boxes[index].checked])),
  };
}

export function currencyField(value) {
  const control = input({ value, pattern: "[A-Za-z]{3}", title: "Three letters, such as EUR" });
  return {
    element: field("Currency", control, "Optional: a code such as EUR."),
    read: () => control.value.toUpperCase() || null,
  };
}
