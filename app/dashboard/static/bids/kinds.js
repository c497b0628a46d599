// A form for each kind of bid. Each takes the bid so far, and its `read` gives only the fields that it shows.

import { dayOfBid } from "../clock.js";
import { negated, valuesOf } from "../series.js";
import { disclosure } from "../ui/blocks.js";
import { stack } from "../ui/dom.js";
import { checkbox, field, fields, input, numeric, optional, repeated, select } from "../ui/forms.js";
import { gridsOf, seriesField } from "./series-field.js";
import { stepRows } from "./steps.js";

const MOST_ROWS = 300;
const SIDES = [
  ["sell", "Sell"],
  ["buy", "Buy"],
];

/** The form that can show this bid, if there is one. */
export function formFor(bid) {
  if ((bid.steps ?? bid.packages ?? []).length > MOST_ROWS) return null;
  if (bid.type === "package") {
    const plainValues = (bid.packages ?? []).every(({ value }) => value == null || typeof value === "number");
    return sideOf(bid.packages ?? []) && plainValues ? blockForm : null;
  }
  return { curve: curveForm, thermal: plantForm, storage: storeForm }[bid.type];
}

/** Null if the packages both buy and sell. */
export function sideOf(packages) {
  const values = packages.flatMap(({ quantity }) => valuesOf(quantity));
  if (values.every((mw) => mw <= 0)) return "sell";
  return values.every((mw) => mw >= 0) ? "buy" : null;
}

/** Fields for numbers that may be left out. `labels` has a label for each field's name. */
function numbers(source, labels) {
  const all = Object.entries(labels).map(([name, label]) => [name, optional(label, source?.[name])]);
  return {
    element: all.map(([, each]) => each.element),
    read: () => Object.fromEntries(all.map(([name, each]) => [name, each.read()])),
  };
}

function curveForm(view, bid) {
  const [side, firm] = [select(SIDES, bid.side), input({ checked: Boolean(bid.firm) })];
  const steps = stepRows(view, dayOfBid(view.terms, bid), bid.steps, firm);
  const hint = "For a quantity that you must fix before the state is known.";
  return {
    head: field("Side", side),
    element: [view.states.length > 1 && checkbox("Same in every state", firm, hint), steps.element],
    read: () => ({ side: side.value, firm: firm.checked, steps: steps.read() }),
    shows: ["side", "firm", "steps"],
  };
}

/** Quantities and money are typed as positive, and get their sign from the side. */
function blockForm(view, bid) {
  const before = sideOf(bid.packages ?? []);
  const [side, parent] = [select(SIDES, before), input({ value: bid.parent })];
  const signed = (series, way) => (way === "sell" && series != null ? negated(series) : series);
  let made = 0;

  function blockRow(block = {}) {
    const name = input({ required: true, maxlength: 128, value: block.id ?? `block-${made + 1}` });
    made += 1;
    const isTotal = block.value != null;
    const worth = numeric({ value: isTotal ? signed(block.value, before) : block.price });
    const quantity = seriesField(view, "Quantity (MW)", signed(block.quantity, before), { limits: { min: 0 } });
    const ratio = optional("Least share", block.min_ratio, null, { min: 0, max: 1, placeholder: "1" });
    const worthLabel = isTotal ? view.moneyTitle("Money for all of it") : view.priceLabel("Price");
    return {
      fields: [field("Block name", name), field(worthLabel, worth), quantity.element, ratio.element],
      below: gridsOf(quantity),
      read: () => ({
        ...block,
        id: name.value.trim(),
        quantity: signed(quantity.read(), side.value),
        min_ratio: ratio.read(),
        ...(isTotal ? { value: signed(worth.valueAsNumber, side.value) } : { price: worth.valueAsNumber }),
      }),
    };
  }

  const blocks = repeated("block", blockRow, bid.packages ?? [{}]);
  return {
    head: field("Side", side),
    about:
      "A block trades its whole profile, or at least its least share, or nothing. Several blocks are alternatives.",
    element: [
      blocks.element,
      field("Parent bid", parent, "Optional: a block bid of yours that must be accepted first."),
    ],
    read: () => ({ packages: blocks.read(), parent: parent.value.trim() || undefined }),
    shows: ["packages", "parent"],
  };
}

function plantForm(view, bid) {
  const steps = stepRows(view, view.day, bid.steps);
  const least = seriesField(view, "Minimum output (MW)", bid.min_output, { limits: { min: 0, required: false } });
  const costs = numbers(bid, {
    startup_cost: view.moneyTitle("Cost of a start"),
    no_load_cost: view.moneyTitle("Cost per hour on"),
    shutdown_cost: view.moneyTitle("Cost of a stop"),
  });
  const pace = numbers(bid, {
    ramp_up: "Ramp up (MW per hour)",
    ramp_down: "Ramp down (MW per hour)",
    min_up_hours: "Least hours on",
    min_down_hours: "Least hours off",
  });
  const decisions = [
    ["advance", "In advance"],
    ["per_state", "Once the state is known"],
  ];
  const commitment = select(decisions, bid.commitment);
  const wasOn = input({ checked: Boolean(bid.initial?.on) });
  const before = numbers(bid.initial, { output: "Output before the day (MW)", hours: "Hours on or off by then" });

  function initial() {
    const given = before.read();
    const isUsual = !wasOn.checked && given.output === undefined && given.hours === undefined;
    return isUsual ? undefined : { ...bid.initial, on: wasOn.checked, ...given };
  }

  const more = stack(
    fields(pace.element, field("It decides to run", commitment)),
    checkbox("It is running when the day starts", wasOn),
    fields(before.element),
  );
  return {
    about: "A plant sells nothing, or between its minimum and the sum of its steps. The steps are its costs from 0 MW.",
    element: [
      steps.element,
      fields(least.element, costs.element),
      gridsOf(least),
      disclosure("Ramps, times and the start of the day", more),
    ],
    read: () => ({
      steps: steps.read(),
      min_output: least.read(),
      commitment: commitment.value,
      initial: initial(),
      ...costs.read(),
      ...pace.read(),
    }),
    shows: ["steps", "min_output", "commitment", "initial", ...Object.keys({ ...costs.read(), ...pace.read() })],
  };
}

function storeForm(view, bid) {
  const charge = seriesField(view, "Charge limit (MW)", bid.charge_limit, { limits: { min: 0 } });
  const discharge = seriesField(view, "Discharge limit (MW)", bid.discharge_limit, { limits: { min: 0 } });
  const capacity = numeric({ min: 0, value: bid.capacity });
  const more = numbers(bid, {
    initial_level: "First level (MWh)",
    final_level: "Last level (MWh)",
    final_value: view.priceLabel("Final value"),
    charge_efficiency: "Share kept on charging",
    discharge_efficiency: "Share kept on discharging",
    discharge_cost: view.priceLabel("Wear"),
    max_cycles: "Most cycles in the day",
    self_discharge: "Share lost per hour",
  });
  return {
    about:
      "A store buys and sells when that pays. By default it starts and ends empty, and loses nothing. A final value frees its last level.",
    element: [
      fields(charge.element, discharge.element, field("Capacity (MWh)", capacity)),
      gridsOf(charge, discharge),
      fields(more.element),
    ],
    read: () => ({
      charge_limit: charge.read(),
      discharge_limit: discharge.read(),
      capacity: capacity.valueAsNumber,
      ...more.read(),
    }),
    shows: ["charge_limit", "discharge_limit", "capacity", ...Object.keys(more.read())],
  };
}
