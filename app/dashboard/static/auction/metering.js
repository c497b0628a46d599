// Metered delivery from a table, which gives the imbalances.

import { upload } from "../api.js";
import { refresh } from "../router.js";
import { card } from "../ui/blocks.js";
import { filePicker } from "../ui/file-picker.js";
import { field, fields, form, input, optional } from "../ui/forms.js";
import { tell } from "../ui/notices.js";

const COLUMNS =
  "CSV or xlsx with participant, period and metered; optionally node, short_price and long_price. " +
  "Power that is taken is positive, and what a plant gives is negative.";

export function meteringCard(view) {
  const picker = filePicker("Table of readings", COLUMNS, () => {});
  const short = optional(view.priceLabel("Short price"), null, "Paid by whoever is short.");
  const long = optional(view.priceLabel("Long price"), null, "Paid to whoever is long.");
  const reason = input({ maxlength: 1000 });

  async function record() {
    if (!picker.file()) throw new Error("Choose a table of readings.");
    const query = {
      ...picker.options(),
      short_price: short.read(),
      long_price: long.read(),
      reason: reason.value.trim(),
    };
    const metered = await upload(`${view.route}/metering/table`, picker.file(), query, "PUT").catch((error) => {
      picker.helpWith(error);
      throw error;
    });
    tell(
      [`Version ${metered.version} of the settlement has these readings.`, ...metered.notes].join(" "),
      metered.warnings,
    );
    refresh();
  }

  return card(
    "Metering",
    { about: "A table replaces all earlier readings. Leave a price empty if the table has it." },
    form(
      "Record the readings",
      record,
      picker.element,
      fields(short.element, long.element),
      field("Remark", reason, "Optional."),
    ),
  );
}
