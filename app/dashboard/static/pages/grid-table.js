// A table of lines or of domains for a new auction, read against the periods that the form has.

import { upload } from "../api.js";
import { count } from "../format.js";
import { fill, h, row, stack } from "../ui/dom.js";
import { filePicker } from "../ui/file-picker.js";
import { fault, notes, notice } from "../ui/notices.js";

export function gridTable(format, hint, day) {
  const picker = filePicker(`Table of ${format}`, hint, choose);
  const outlet = stack();
  const drop = h("button", { type: "button", class: "small", onclick: () => choose(false) }, `Remove these ${format}`);
  const ask = () => upload("imports/market", picker.file(), { ...picker.options(), ...day(), format });
  let [chosen, latest] = [false, 0];

  function choose(wanted = true) {
    chosen = wanted;
    if (!chosen) picker.clear();
    check();
  }

  async function check() {
    const turn = ++latest;
    const report = chosen && [await ask().then(found, refused), row(drop)];
    if (turn === latest) fill(outlet, report);
  }

  function found(read) {
    const { nodes, lines, domains } = read.market.auction;
    const constraints = domains?.flatMap((domain) => domain.constraints);
    const what = lines
      ? count(lines.length, "line")
      : `${count(domains.length, "domain")} with ${count(constraints.length, "constraint")}`;
    return [notice("good", `${what} among ${count(nodes.length, "node")}.`), notes(read.notes)];
  }

  function refused(error) {
    picker.helpWith(error);
    return fault(error);
  }

  async function read() {
    if (!chosen) return null;
    const answer = await ask().catch((error) => Promise.reject(new Error(`The table of ${format}: ${error.message}`)));
    return answer.market.auction;
  }

  return { element: h("div", { class: "stack tight" }, picker.element, outlet), read, check };
}
