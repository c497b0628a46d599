// The steps of a curve or a plant.

import { isByState } from "../series.js";
import { field, optional, repeated, select } from "../ui/forms.js";
import { gridsOf, seriesField } from "./series-field.js";

const hasDays = (series) => (isByState(series) ? Object.values(series) : [series]).some(Array.isArray);

/** `firm` is the checkbox that rules out a step for one state. */
export function stepRows(view, day, steps, firm) {
  const adapters = [];
  firm?.addEventListener("change", () => adapters.forEach((adapt) => adapt()));

  function stepRow(step = {}) {
    const choices = [["", "All periods"], ...day.spans.map((span, index) => [index + 1, span])];
    if (step.period > day.spans.length) choices.push([step.period, `${step.period}, which this day lacks`]);
    const period = select(choices, step.period);
    const state = select([["", "Any state"], ...view.states.map(({ id }) => [id, view.stateName(id)])]);
    let onGrid = false;

    function adapt(isGrid = onGrid) {
      onGrid = isGrid;
      state.disabled = onGrid || Boolean(firm?.checked);
      if (state.disabled) state.value = "";
    }

    const rowsFor = (series) => () => (period.value && !hasDays(series) ? ["Each period"] : day.labels);
    const price = seriesField(view, view.priceLabel("Price"), step.price, { periods: rowsFor(step.price) });
    const quantity = seriesField(view, "Quantity (MW)", step.quantity, {
      periods: rowsFor(step.quantity),
      limits: { min: 0 },
      onToggle: adapt,
    });
    const end = typeof step.price_end === "number" && optional(view.priceLabel("End price"), step.price_end);
    adapters.push(adapt);
    const inState = () =>
      Object.fromEntries(view.states.map(({ id }) => [id, id === state.value ? quantity.read() : 0]));
    return {
      fields: [
        choices.length > 2 && field("Period", period),
        view.states.length > 1 && field("State", state),
        price.element,
        end && end.element,
        quantity.element,
      ],
      below: gridsOf(quantity, price),
      read: () => ({
        ...step,
        price: price.read(),
        price_end: end ? end.read() : step.price_end,
        quantity: state.value ? inState() : quantity.read(),
        period: Number(period.value) || undefined,
      }),
    };
  }

  const rows = repeated("step", stepRow, steps ?? [{}]);
  function read() {
    const all = rows.read();
    if (!all.length) throw new Error("Add at least one step.");
    return all;
  }
  return { element: rows.element, read };
}
