// Recording and correcting the outcome. A dry run first finds the state, and what looks wrong.

import { post } from "../api.js";
import { withUnit } from "../format.js";
import { refresh } from "../router.js";
import { card } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { field, fields, form, numeric, reasonInput, select } from "../ui/forms.js";

export function outcomeCard(view) {
  const corrects = view.detail.status === "settled";
  const outcome = view.definition ? observationFields(view) : stateField(view);
  const reason = reasonInput();
  const route = `${view.route}/outcome${corrects ? "/corrections" : ""}`;

  async function record() {
    const request = { ...outcome.read(), reason: corrects ? reason.value.trim() : undefined };
    const { state, warnings } = await post(route, request, { dry_run: true });
    const question = `Settle${corrects ? " again" : ""} in the state “${view.stateName(state)}”?`;
    const doubts = (warnings ?? []).map((warning) => warning.detail);
    if (!(await confirmed(question, "Every participant gets a notice and its statement.", "Settle", doubts))) return;
    await post(route, request);
    refresh();
  }

  if (!corrects) {
    const asked = form(view.definition ? "Record the observation" : "Record the state", record, outcome.element);
    return card("Record the outcome", { about: "It decides which contracts deliver." }, asked);
  }
  return card(
    "Correct the outcome",
    { about: "This makes a new version of the settlement. Earlier ones stay readable." },
    form("Correct the outcome", record, outcome.element, field("Reason to correct", reason)),
  );
}

function observationFields({ definition: { variables }, detail }) {
  const inputs = variables.map((_, index) => numeric({ value: detail.observation?.[index] }));
  return {
    element: fields(variables.map((variable, index) => field(withUnit(variable), inputs[index]))),
    read: () => ({ observation: inputs.map((each) => each.valueAsNumber) }),
  };
}

function stateField({ states, detail }) {
  const state = select(
    states.map(({ id }) => id),
    detail.state,
  );
  return { element: field("The state that occurred", state), read: () => ({ state: state.value }) };
}
