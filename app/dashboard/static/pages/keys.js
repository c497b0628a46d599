// Named keys: for staff, for observers, and for a participant's traders and programs.

import { everything, path, post, remove } from "../api.js";
import { moment, sentence } from "../format.js";
import { carryOn, session } from "../session.js";
import { badge, card, heading } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { columns, fill, h, row, stack } from "../ui/dom.js";
import { action, checkbox, field, form, input, select } from "../ui/forms.js";
import { empty, region } from "../ui/notices.js";
import { table } from "../ui/table.js";

const ROLES = [
  ["observer", "Observer: reads everything"],
  ["auctioneer", "Auctioneer"],
  ["participant", "Participant"],
];

export async function keysPage() {
  const outlet = h("div");
  const list = keyList(outlet);
  const listed = card(null, {}, list);
  const issue = session.isAuctioneer && issueForm(await everything("participants"), outlet, list.reload);
  return stack(
    heading("Keys", { about: "The record names the key behind every action." }),
    outlet,
    issue ? columns("wide-first", listed, card("Issue a key", {}, issue)) : listed,
  );
}

export function shownOnce(holder, key) {
  const words = h("p", {}, "The key of ", h("strong", {}, holder), ". Pass it on now: it is shown only this once.");
  return h("div", { class: "notice good stack tight", role: "status" }, words, h("code", {}, key));
}

/** Everyone's named keys, or one participant's. New keys and refusals are shown in `outlet`. */
export function keyList(outlet, participant) {
  async function rotate({ id, name }) {
    if (!(await confirmed(`Rotate the key ${name}?`, "The old key stops working at once.", "Rotate"))) return;
    const { api_key: key } = await post(path`keys/${id}/rotate`);
    await carryOn(key);
    return shownOnce(name, key);
  }

  async function revoke({ id, name }) {
    if (!(await confirmed(`Revoke the key ${name}?`, "It stops working at once, and for good.", "Revoke"))) return;
    await remove(path`keys/${id}`);
    list.reload();
  }

  const button = (text, work, key) => action(text, outlet, () => work(key), { class: "small" });
  const buttons = (key) => !key.revoked && row(button("Rotate", rotate, key), button("Revoke", revoke, key));
  const standing = (key) =>
    key.revoked ? badge("Revoked", "bad") : badge(key.read_only ? "Read-only" : "Active", "good");
  const shown = [
    ["Name", (key) => key.name],
    !participant && ["For", (key) => key.participant ?? sentence(key.role)],
    ["Status", standing],
    ["Issued", (key) => moment(key.created_at), "minor"],
    session.isAuctioneer && ["Actions", buttons],
  ];
  const list = region(async () => {
    const keys = await everything("keys", { participant });
    if (!keys.length) return empty("No named keys", "The auctioneer can issue one for each person or program.");
    return table("keys", shown, keys, { nameOf: (key) => `${key.name} ${key.participant ?? key.role}` });
  });
  return list;
}

function issueForm(participants, outlet, onIssued) {
  const [name, readOnly] = [input({ required: true, maxlength: 128 }), input()];
  const role = select(ROLES, "observer", { onchange: adapt });
  const owner = select([["", "Choose one"], ...participants.map(({ id }) => id)], "", { required: true });
  const whose = h("fieldset", { class: "stack" }, field("Participant", owner), checkbox("Read-only", readOnly));

  function adapt() {
    whose.hidden = whose.disabled = role.value !== "participant";
  }

  async function issue() {
    const own = !whose.hidden && { participant: owner.value, read_only: readOnly.checked };
    const request = { name: name.value.trim(), role: role.value, ...own };
    fill(outlet, shownOnce(request.name, (await post("keys", request)).api_key));
    name.value = "";
    onIssued();
  }

  adapt();
  return form("Issue the key", issue, field("Name", name, "Who or what will use it."), field("Role", role), whose);
}
