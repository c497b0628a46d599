// A file, with the answers to whatever the file leaves open.

import { disclosure } from "./blocks.js";
import { h } from "./dom.js";
import { field, fields, input, select } from "./forms.js";

const AUTOMATIC = ["", "Automatic"];

/** `onChange` is called whenever there is a file and it, or how to read it, has changed. */
export function filePicker(label, hint, onChange, more = {}) {
  const chooser = h("input", { type: "file" });
  const controls = {
    ...more,
    decimal: ["Decimal mark", select([AUTOMATIC, ["point", "Point: 1,250.5"], ["comma", "Comma: 1.250,5"]])],
    date_order: ["Date order", select([AUTOMATIC, ["dmy", "Day first"], ["mdy", "Month first"]])],
    encoding: ["Encoding", input({ placeholder: "Automatic" })],
    sheet: ["Sheet", input({ placeholder: "Automatic" })],
  };
  const settings = disclosure("How to read the file", fields(Object.values(controls).map((each) => field(...each))));
  const onchange = () => chooser.files.length > 0 && onChange();
  // Without this, choosing the same file again after mending it would go unnoticed.
  chooser.addEventListener("click", () => (chooser.value = ""));
  let file = null;
  chooser.addEventListener("change", () => (file = chooser.files[0] ?? file));
  return {
    element: h("div", { class: "stack tight", onchange }, field(label, chooser, hint), settings),
    file: () => file,
    options: () => Object.fromEntries(Object.entries(controls).map(([name, [, control]]) => [name, control.value])),
    /** Opens the settings if the refusal asks for one of them. */
    helpWith: (error) =>
      void (settings.open ||= Object.keys(controls).some((name) => error.message.includes(`\`${name}\``))),
    clear: () => void (chooser.value = ""),
  };
}
