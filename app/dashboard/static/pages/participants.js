import { everything, get, path, post, remove } from "../api.js";
import { moment, money } from "../format.js";
import { link } from "../router.js";
import { session } from "../session.js";
import { badge, card, heading } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { columns, fill, h, row, stack } from "../ui/dom.js";
import { action, field, form, input } from "../ui/forms.js";
import { empty, region } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { shownOnce } from "./keys.js";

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
      ["Participant", (entry) => h("a", { href: link(["participants"], { id: entry.id }) }, entry.id)],
      ["Credit in use", credit],
      ["Key", (entry) => (entry.revoked ? badge("None", "warn") : badge("Active", "good"))],
      ["Enrolled", (entry) => moment(entry.enrolled_at).split(",")[0], "minor"],
      session.isAuctioneer && [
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
    return shownOnce(id, key);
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
    if (await confirmed(`Revoke the key of ${id}?`, "Its named keys stop too. The bids stay in the book.", "Revoke")) {
      await remove(path`participants/${id}/key`);
      list.reload();
    }
  }

  return stack(
    heading("Participants", {
      about: "Bids are sealed: a participant's key reaches only its own. Open one for its limits.",
    }),
    outlet,
    session.isAuctioneer
      ? columns(
          "wide-first",
          card(null, {}, list),
          card("Enrol a participant", {}, form("Enrol", enrol, field("Name", name))),
        )
      : card(null, {}, list),
  );
}

/** Asked for only when its row is shown. */
function credit({ id }) {
  const cell = h("span", {}, "…");
  const words = ({ credit: limit, credit_used: used }) => {
    if (used == null) return "No limits";
    return limit == null ? money(used) : `${money(used)} of ${money(limit)}`;
  };
  get(path`participants/${id}/limits`)
    .then(words, () => "Unknown")
    .then((text) => fill(cell, text));
  return cell;
}
