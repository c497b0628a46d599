// A last question before something that cannot be undone.

import { h, row, soft, stack } from "./dom.js";

export function confirmed(question, consequence, yes) {
  const answer = (value, text, kind) =>
    h("button", { type: "button", class: kind, onclick: () => dialog.close(value) }, text);
  const buttons = row(answer("", "Cancel"), answer("yes", yes, "primary"));
  const dialog = h("dialog", { "aria-label": question }, stack(h("h2", {}, question), soft(consequence), buttons));
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue === "yes");
    });
  });
}
