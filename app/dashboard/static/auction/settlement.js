// The outcome, and who then pays and delivers what.

import { get, path, post } from "../api.js";
import { stateMap } from "../charts/state-map.js";
import { money, number, percent, withUnit } from "../format.js";
import { refresh } from "../router.js";
import { session } from "../session.js";
import { card, figures } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { columns, stack } from "../ui/dom.js";
import { field, fields, form, numeric, select } from "../ui/forms.js";
import { empty } from "../ui/notices.js";
import { table } from "../ui/table.js";

export async function settlementTab(view) {
  if (view.detail.status === "settled") return statements(view, await get(`${view.route}/settlement`));
  if (!session.isAuctioneer)
    return card(
      null,
      {},
      empty("Not settled yet", "Your statement appears once the auctioneer has recorded which state occurred."),
    );
  const definition = await view.definition();
  const about = "It is recorded once, and decides which contracts deliver.";
  const entry = card("Record the outcome", { about }, definition ? observationForm(view, definition) : stateForm(view));
  return columns("", entry, definition && card("States", {}, stateMap(definition)));
}

async function settle(view, state, outcome) {
  if (await confirmed(`Settle in the state ${state}?`, "The outcome cannot be changed afterwards.", "Settle")) {
    await post(`${view.route}/outcome`, outcome);
    refresh();
  }
}

function observationForm(view, { id, variables }) {
  const inputs = variables.map(() => numeric());

  async function record() {
    const outcome = { observation: inputs.map((each) => each.valueAsNumber) };
    const { state } = await post(path`state-definitions/${id}/locate`, outcome);
    await settle(view, state, outcome);
  }

  return form(
    "Record the observation",
    record,
    fields(variables.map((variable, index) => field(withUnit(variable), inputs[index]))),
  );
}

function stateForm(view) {
  const state = select(view.states.map(({ id }) => id));
  return form(
    "Record the state",
    () => settle(view, state.value, { state: state.value }),
    field("The state that occurred", state),
  );
}

function statements(view, { state, participants, operator_balance: balance }) {
  const entries = Object.entries(participants);
  const energy = ({ delivery }, sign) =>
    number(
      Object.values(delivery)
        .flat()
        .reduce((sum, mw) => sum + Math.max(sign * mw, 0), 0) *
        (view.terms.period_minutes / 60),
      1,
    );
  const shown = [
    ["Participant", ([name]) => name],
    ["Takes (MWh)", ([, statement]) => energy(statement, 1), "number minor"],
    ["Delivers (MWh)", ([, statement]) => energy(statement, -1), "number minor"],
    ["Pays", ([, { payment }]) => money(payment > 0 ? payment : null), "number"],
    ["Receives", ([, { payment }]) => money(payment < 0 ? -payment : null), "number"],
  ];
  const { probability } = view.states.find(({ id }) => id === state);
  const list = entries.length
    ? table("statements", shown, entries, { nameOf: ([name]) => name })
    : empty("No statement", "There was no bid to settle.");
  return stack(
    figures(
      ["State that occurred", state, `its probability was ${percent(probability)}`],
      balance != null && ["Operator's balance", money(balance), "all payments, summed to the cent"],
    ),
    card(
      "Statements",
      { about: "The Excel file also holds the deliveries by node and period.", aside: view.downloads("settlement") },
      list,
    ),
  );
}
