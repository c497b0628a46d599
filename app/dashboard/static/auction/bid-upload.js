// A file of bids: first a dry run, then all of it.

import { upload } from "../api.js";
import { count } from "../format.js";
import { session } from "../session.js";
import { fill, h, row, stack } from "../ui/dom.js";
import { filePicker } from "../ui/file-picker.js";
import { action, select } from "../ui/forms.js";
import { fault, notes, notice, region } from "../ui/notices.js";

export function bidUpload(view, onPlaced) {
  const preview = stack();
  const hint = `CSV or xlsx with ${session.isAuctioneer ? "participant, " : ""}side, period, price and quantity; optionally node, state, firm and bid.`;
  const format = select([
    ["", "Automatic"],
    ["nordpool", "Nord Pool orders"],
    ["omie", "OMIE curves"],
  ]);
  const picker = filePicker("File of bids", hint, () => fill(preview, region(rehearse)), {
    format: ["Format", format],
  });

  async function rehearse() {
    const [file, options] = [picker.file(), { ...picker.options(), enrol: session.isAuctioneer }];
    const send = (more) => upload(`${view.route}/imports`, file, { ...options, ...more });
    let found;
    try {
      found = await send({ dry_run: true });
    } catch (error) {
      picker.helpWith(error);
      return fault(error);
    }
    const [bids, outlet] = [count(found.created + found.replaced, "bid"), h("div")];

    async function place() {
      const done = await send();
      picker.clear();
      fill(
        preview,
        notice(
          "good",
          `Placed ${bids} from ${file.name}.`,
          done.enrolled.length ? ["Issue the new participants' keys under Participants."] : [],
        ),
      );
      onPlaced();
    }

    const effects = [
      found.replaced > 0 && `It replaces ${count(found.replaced, "bid")} of the same name.`,
      found.enrolled.length > 0 &&
        `It enrols ${found.enrolled.slice(0, 8).join(", ")}${found.enrolled.length > 8 ? " and others" : ""}.`,
    ];
    const owners = count(Object.keys(found.participants).length, "participant");
    return [
      notice("good", `The file is sound: ${bids} of ${owners}. Nothing is placed yet.`, effects.filter(Boolean)),
      notes(found.notes),
      row(action(`Place ${bids}`, outlet, place, { class: "primary" })),
      outlet,
    ];
  }

  return stack(picker.element, preview);
}
