// What can be done to one bid, by this key and at this stage.

import { post, remove } from "../api.js";
import { link, refresh } from "../router.js";
import { session } from "../session.js";
import { confirmed, withReason } from "../ui/confirm.js";
import { h } from "../ui/dom.js";
import { action } from "../ui/forms.js";
import { tell } from "../ui/notices.js";

export function bidActions(view, bid, outlet, onWithdrawn) {
  const { id, participant } = bid;
  const open = view.detail.status === "open";
  const page = (text, name, query) =>
    h("a", { class: "button small", href: link(["auctions", view.detail.id, name], query) }, text);

  async function withdraw() {
    if (!(await confirmed(`Withdraw ${id}?`, `The bid of ${participant} leaves the book.`, "Withdraw"))) return;
    await remove(view.bidRoute(id), { participant });
    onWithdrawn();
  }

  return h(
    "div",
    { class: "row actions" },
    open && session.mayBid && [page("Edit", "edit", { id }), page("Copy", "copy", { from: view.detail.id, id })],
    open && (session.mayBid || session.isAuctioneer) && action("Withdraw", outlet, withdraw, { class: "small" }),
    !open && !view.isFinal && session.isAuctioneer && strikeButton(view, bid),
  );
}

export function strikeButton(view, { id, participant }) {
  const send = (reason) => post(`${view.route}/strikes`, { participant, bid: id, reason });
  async function onclick() {
    const consequence = "It leaves the book, and any result is dropped.";
    if (!(await withReason(`Strike ${id} of ${participant}?`, consequence, "Strike the bid", send))) return;
    tell(`${id} of ${participant} is struck.`);
    refresh();
  }
  return h("button", { type: "button", class: "small danger", onclick }, "Strike");
}
