import { everything, path, post, remove } from "../api.js";
import { moment } from "../format.js";
import { badge, card, heading } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { columns, fill, h, row, stack } from "../ui/dom.js";
import { action, field, form, input } from "../ui/forms.js";
import { empty, region } from "../ui/notices.js";
import { table } from "../ui/table.js";

export function participantsPage() {
  const [name, outlet] = [input({ required: true, maxlength: 128 }), h("div")];
  const list = region(async () => {
    const participants = await everything("participants");
    if (!participants.length)
      return empty(
        "Nobody is enrolled yet",
        "Each participant gets a key, with which it bids and sees its own position.",
      );
    const shown = [
      ["Participant", (entry) => entry.id],
      ["Key", (entry) => (entry.revoked ? badge("None", "warn") : badge("Active", "good"))],
      ["Enrolled", (entry) => moment(entry.enrolled_at), "minor"],
      [
        "Actions",
        (entry) =>
          row(
            button(entry.revoked ? "Issue key" : "Replace key", rotate, entry),
            !entry.revoked && button("Revoke", revoke, entry),
          ),
      ],
    ];
    return table("participants", shown, participants, { nameOf: (entry) => entry.id });
  });
  const button = (text, work, entry) => action(text, outlet, () => work(entry), { class: "small" });

  function issued({ id, api_key: key }) {
    list.reload();
    const words = h("p", {}, "The key of ", h("strong", {}, id), ". Pass it on now: it is shown only this once.");
    return h("div", { class: "notice good stack tight", role: "status" }, words, h("code", {}, key));
  }

  async function enrol() {
    fill(outlet, issued(await post("participants", { id: name.value.trim() })));
    name.value = "";
  }

  async function rotate({ id, revoked }) {
    if (
      revoked ||
      (await confirmed(`Replace the key of ${id}?`, "The old key stops working at once.", "Replace key"))
    ) {
      return issued(await post(path`participants/${id}/key`));
    }
  }

  async function revoke({ id }) {
    if (await confirmed(`Revoke the key of ${id}?`, "It stops working at once. The bids stay in the book.", "Revoke")) {
      await remove(path`participants/${id}/key`);
      list.reload();
    }
  }

  return stack(
    heading("Participants", { about: "Bids are sealed: a participant's key reaches only its own." }),
    outlet,
    columns(
      "wide-first",
      card(null, {}, list),
      card("Enrol a participant", {}, form("Enrol", enrol, field("Name", name))),
    ),
  );
}
