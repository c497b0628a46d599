// Closing the gate, and starting and following the clearing.

import { get, path, post } from "../api.js";
import { refresh } from "../router.js";
import { card } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { fill, h, row } from "../ui/dom.js";
import { action } from "../ui/forms.js";
import { fault } from "../ui/notices.js";
import { follow } from "../ui/progress.js";

export function clearingCard(view, signal) {
  const { status, clearing_job: job, auto_clear: automatic } = view.detail;
  const [open, outlet] = [status === "open", h("div", { class: "stack tight" })];
  const step = (verb, question, yes) => async () => {
    if (open && !(await confirmed(question, "Participants can no longer change their bids.", yes))) return;
    await post(`${view.route}/${verb}`);
    refresh();
  };
  const buttons = row(
    action(
      open ? "Close and clear" : job ? "Clear again" : "Clear",
      outlet,
      step("clear", "Close the gate and clear?", "Close and clear"),
      { class: "primary" },
    ),
    open && action("Close only", outlet, step("close", "Close the gate?", "Close the gate")),
  );
  if (job) {
    buttons.hidden = true;
    get(path`jobs/${job}`)
      .then((started) => follow(started, outlet, signal))
      .then((done) => done && !signal.aborted && refresh())
      .catch((error) => {
        buttons.hidden = false;
        fill(outlet, fault(error));
      });
  }
  const about =
    open && automatic
      ? "It starts by itself when the gate closes."
      : `Allocates, prices and audits. ${view.detail.review ? "You then review the result." : "Only an audited result is published."}`;
  return card("Clearing", { about }, buttons, outlet);
}
