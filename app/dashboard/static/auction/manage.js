// What the auctioneer can change until publication.

import { patch, post } from "../api.js";
import { asTyped } from "../clock.js";
import { moment } from "../format.js";
import { refresh } from "../router.js";
import { card } from "../ui/blocks.js";
import { withReason } from "../ui/confirm.js";
import { columns, h, row, stack } from "../ui/dom.js";
import { field, form, input, reasonInput } from "../ui/forms.js";
import { tell } from "../ui/notices.js";
import { amendCard, jsonCard } from "./amend.js";
import { agreedGate, gateOf } from "./gate.js";

export function manageTab(view) {
  const gate = view.detail.status === "open" ? postponeCard(view) : reopenCard(view);
  return columns("wide-first", stack(amendCard(view), jsonCard(view)), stack(gate, cancelCard(view)));
}

function postponeCard(view) {
  const { gate_closure: gate } = view.detail;
  const [closure, reason] = [input({ type: "datetime-local", required: true, value: asTyped(gate) }), reasonInput()];

  async function postpone() {
    const request = { gate_closure: gateOf(closure), reason: reason.value.trim() };
    if (gate && Date.parse(request.gate_closure) <= Date.parse(gate))
      throw new Error("New gate closure: give a later time. For an earlier one, amend the terms.");
    if (!(await agreedGate({ ...view.terms, ...request }))) return;
    const { warnings } = await patch(view.route, request);
    tell(`The gate now closes on ${moment(request.gate_closure)}.`, warnings);
    refresh();
  }

  const asked = [field("New gate closure", closure, "In your own time zone."), field("Reason to postpone", reason)];
  return card("Postpone", { about: "The bids stay in the book." }, form("Postpone", postpone, asked));
}

function reopenCard(view) {
  const { gate_closure: gate } = view.detail;
  const isToCome = Date.parse(gate) > Date.now();
  const [closure, reason] = [input({ type: "datetime-local" }), reasonInput()];

  async function reopen() {
    const request = { gate_closure: gateOf(closure), reason: reason.value.trim() };
    if (!(await agreedGate({ ...view.terms, ...request }))) return;
    const { warnings } = await post(`${view.route}/reopen`, request);
    tell("The gate is open again.", warnings);
    refresh();
  }

  const hint = `In your own time zone. Leave it empty to ${isToCome ? `keep ${moment(gate)}` : "close by hand"}.`;
  const asked = [field("New gate closure", closure, hint), field("Reason to reopen", reason)];
  const about = "The bids stay in the book, and any result is dropped.";
  return card("Reopen", { about }, form("Reopen the gate", reopen, asked));
}

function cancelCard(view) {
  const send = (reason) => post(`${view.route}/cancel`, { reason });
  async function onclick() {
    if (await withReason("Cancel this auction?", "This cannot be undone.", "Cancel the auction", send)) refresh();
  }
  const button = h("button", { type: "button", class: "danger", onclick }, "Cancel the auction");
  return card("Cancel", { about: "Nothing is traded. The terms and bids stay readable." }, row(button));
}
