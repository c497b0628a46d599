// Amending an auction's terms, in a form or as JSON. Only what was changed is sent.

import { get, patch } from "../api.js";
import { asTyped } from "../clock.js";
import { refresh } from "../router.js";
import { amount } from "../series.js";
import { card, disclosure } from "../ui/blocks.js";
import { h, soft } from "../ui/dom.js";
import { field, fields, form, input, jsonField, numeric, reasonInput } from "../ui/forms.js";
import { tell } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { agreedGate, gateOf } from "./gate.js";
import { currencyField, switchFields } from "./term-fields.js";

const same = (one, other) => JSON.stringify(one ?? null) === JSON.stringify(other ?? null);

function amendable({ auction, name, auto_clear, review, public: isPublic }) {
  return { name, auto_clear, review, public: isPublic, ...auction };
}

async function amend(view, wanted, reason) {
  const shown = amendable(view.detail);
  // A field that the terms lack is sent too, so that the service can refuse it by name.
  const names = Object.keys(wanted).filter((name) => !same(wanted[name], shown[name]));
  if (!names.length) throw new Error("Nothing is changed.");
  const changes = Object.fromEntries(names.map((name) => [name, wanted[name]]));
  const movesGate = ["gate_closure", "delivery_day", "timezone"].some((name) => names.includes(name));
  if (movesGate && !(await agreedGate({ ...shown, ...changes }))) return;
  const current = amendable(await get(view.route));
  const overtaken = names.filter((name) => !same(current[name], shown[name]));
  if (overtaken.length) throw new Error(`Someone else has changed ${overtaken.join(", ")}. Reload the page first.`);
  const { warnings } = await patch(view.route, { ...changes, reason: reason.value.trim() });
  tell("The terms are amended.", warnings);
  refresh();
}

export function amendCard(view) {
  const { detail, terms } = view;
  const name = input({ value: detail.name, maxlength: 128 });
  const closure = input({ type: "datetime-local", value: asTyped(terms.gate_closure) });
  const [floor, cap] = [numeric({ value: terms.price_floor }), numeric({ value: terms.price_cap })];
  const [currency, switches, lines] = [currencyField(terms.currency), switchFields(detail), capacities(terms.lines)];
  const reason = reasonInput();
  const read = () => ({
    name: name.value.trim() || null,
    gate_closure: closure.value === closure.defaultValue ? terms.gate_closure : gateOf(closure),
    price_floor: floor.valueAsNumber,
    price_cap: cap.valueAsNumber,
    currency: currency.read(),
    lines: lines.read(),
    ...switches.read(),
  });
  return card(
    "Amend the terms",
    { about: "The bids stay, so they must still fit. New terms drop a result that is in review." },
    form(
      "Amend the terms",
      () => amend(view, read(), reason),
      fields(field("Name", name), field("Gate closure", closure, "In your own time zone. Empty means by hand.")),
      fields(field(view.priceLabel("Price floor"), floor), field(view.priceLabel("Price cap"), cap), currency.element),
      switches.element,
      terms.lines.length > 0 && lines.element,
      field("Reason to amend", reason, "Every participant will read it."),
    ),
  );
}

/** A capacity that varies over the day is kept unless a number is typed in its place. */
function capacities(lines) {
  const control = (line, name, title) => {
    const series = line[name];
    const isPlain = typeof series === "number";
    const placeholder = series == null ? "The same" : amount(series);
    const label = `${title} of ${line.id}`;
    const box = numeric({
      required: false,
      value: isPlain && String(series),
      placeholder: !isPlain && placeholder,
      "aria-label": label,
    });
    function read() {
      if (box.value !== "") return box.valueAsNumber;
      if (box.validity.badInput || (isPlain && name === "capacity")) throw new Error(`${label}: give a number of MW.`);
      return isPlain ? null : series;
    }
    return { box, read };
  };
  const rows = lines.map((line) => ({
    line,
    forward: control(line, "capacity", "Capacity"),
    reverse: control(line, "reverse_capacity", "Reverse capacity"),
  }));
  const shown = [
    ["Line", ({ line }) => [line.id, soft(`${line.from} to ${line.to}`)]],
    ["Capacity (MW)", ({ forward }) => forward.box],
    ["Reverse (MW)", ({ reverse }) => reverse.box],
  ];
  return {
    element: h("div", {}, table("line capacities", shown, rows, { size: 8, nameOf: ({ line }) => line.id })),
    read: () =>
      rows.map(({ line, forward, reverse }) => ({
        ...line,
        capacity: forward.read(),
        reverse_capacity: reverse.read(),
      })),
  };
}

export function jsonCard(view) {
  const shown = amendable(view.detail);
  const [terms, reason] = [jsonField("Terms", shown, "A list such as lines is replaced whole."), reasonInput()];

  function send() {
    const wanted = terms.read();
    const dropped = Object.keys(shown).filter((name) => shown[name] != null && !Object.hasOwn(wanted, name));
    if (dropped.length)
      throw new Error(`Terms: ${dropped.join(", ")} cannot be left out. To empty a field, write null or [].`);
    return amend(view, wanted, reason);
  }

  const asked = form("Amend from JSON", send, terms.element, field("Reason for these terms", reason));
  return card(null, {}, disclosure("All terms as JSON", asked));
}
