// A participant's curve, step by step.

import { path, put } from "../api.js";
import { confirmed } from "../ui/confirm.js";
import { checkbox, field, fields, form, input, numeric, repeated, select } from "../ui/forms.js";
import { notice } from "../ui/notices.js";

export function bidForm(view, onPlaced) {
  const { nodes, price_floor: min, price_cap: max } = view.terms;
  const several = view.states.length > 1;
  const name = input({ required: true, maxlength: 128, value: `bid-${view.detail.bid_count + 1}` });
  const [side, node] = [
    select([
      ["sell", "Sell"],
      ["buy", "Buy"],
    ]),
    select(nodes),
  ];
  const stateChoices = [];
  const firm = input({ onchange: () => stateChoices.forEach(adapt) });

  function adapt(choice) {
    choice.disabled = firm.checked;
    if (firm.checked) choice.value = "";
  }

  function stepFields() {
    const period = select([["", "All periods"], ...view.day.labels.map((label, index) => [index + 1, label])]);
    const state = select([["", "Any state"], ...view.states.map(({ id }) => id)]);
    const [price, quantity] = [numeric({ min, max }), numeric({ min: 0 })];
    stateChoices.push(state);
    adapt(state);
    const inState = () =>
      Object.fromEntries(view.states.map(({ id }) => [id, id === state.value ? quantity.valueAsNumber : 0]));
    return {
      fields: [
        view.day.labels.length > 1 && field("Period", period),
        several && field("State", state),
        field("Price (per MWh)", price),
        field("Quantity (MW)", quantity),
      ],
      read: () => ({
        price: price.valueAsNumber,
        quantity: state.value ? inState() : quantity.valueAsNumber,
        period: Number(period.value) || undefined,
      }),
    };
  }

  const steps = repeated("step", stepFields, 1);

  async function place() {
    const [id, bid] = [
      name.value.trim(),
      { type: "curve", side: side.value, node: node.value, firm: firm.checked, steps: steps.read() },
    ];
    if (!bid.steps.length) throw new Error("Add at least one step.");
    const route = `${view.route}/${path`bids/${id}`}`;
    try {
      await put(route, bid, { "If-None-Match": "*" });
    } catch (error) {
      if (error.status !== 412) throw error;
      if (!(await confirmed(`Replace ${id}?`, "You already have a bid of this name.", "Replace"))) return;
      await put(route, bid);
    }
    onPlaced();
    return notice("good", `${id} is in the book.`);
  }

  return form(
    "Place the bid",
    place,
    fields(field("Bid name", name), field("Side", side), nodes.length > 1 && field("Node", node)),
    several && checkbox("Same in every state", firm, "For a quantity that you must fix before the state is known."),
    steps.element,
  );
}
