// A last question before something that cannot be undone.

import { h, row, soft, stack } from "./dom.js";
import { field, form, reasonInput } from "./forms.js";
import { notice } from "./notices.js";

/** `doubts` are sentences on what looks like a mistake. */
export function confirmed(question, consequence, yes, doubts = []) {
  const answer = (value, text, kind) =>
    h("button", { type: "button", class: kind, onclick: () => dialog.close(value) }, text);
  const buttons = row(answer("", "Cancel"), answer("yes", yes, "primary"));
  const warning = doubts.length > 0 && notice("warn", "This may be a mistake.", doubts);
  const dialog = dialogOf(question, consequence, warning, buttons);
  return answerOf(dialog);
}

/** Asks for a reason and calls `work` with it. The dialog stays open if that fails, so nothing is typed twice. */
export function withReason(question, consequence, yes, work) {
  const reason = reasonInput();
  const send = async () => {
    await work(reason.value.trim());
    dialog.close("yes");
  };
  const asked = form(yes, send, field("Reason", reason, "Those who are affected will read it."));
  asked.querySelector(".row").prepend(h("button", { type: "button", onclick: () => dialog.close() }, "Go back"));
  const dialog = dialogOf(question, consequence, asked);
  return answerOf(dialog);
}

const dialogOf = (question, consequence, ...children) =>
  h("dialog", { "aria-label": question }, stack(h("h2", {}, question), soft(consequence), children));

function answerOf(dialog) {
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
