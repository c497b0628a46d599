// Before the result: the book as it fills, the gate, and the clearing.

import { get, path, post, remove } from "../api.js";
import { countdown, moment, number } from "../format.js";
import { every, refresh } from "../router.js";
import { session } from "../session.js";
import { card, figures } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { columns, fill, h, row, stack } from "../ui/dom.js";
import { action } from "../ui/forms.js";
import { empty, fault, notice } from "../ui/notices.js";
import { follow } from "../ui/progress.js";
import { bidForm } from "./bid-form.js";
import { bidUpload } from "./bid-upload.js";
import { bookList, kindOf, ownerColumn } from "./book.js";

export function biddingTab(view, signal) {
  const open = view.detail.status === "open";
  const [tally, offline, outlet] = [
    h("span", { "aria-live": "polite" }, number(view.detail.bid_count)),
    h("div"),
    h("div"),
  ];
  const none = empty("No bids yet", open ? "They appear here as they arrive." : "The gate closed on an empty book.");
  const shown = () => [
    ownerColumn(),
    ["Bid", (bid) => bid.id],
    view.terms.nodes.length > 1 && ["Node", (bid) => bid.node, "minor"],
    ["Kind", kindOf, session.isAuctioneer && "minor"],
    open && [
      h("span", { class: "unseen" }, "Actions"),
      (bid) => action("Withdraw", outlet, () => withdraw(bid), { class: "small" }),
      "number",
    ],
  ];
  const list = bookList(view, shown, none);

  async function withdraw({ id, participant }) {
    if (!(await confirmed(`Withdraw ${id}?`, `The bid of ${participant} leaves the book.`, "Withdraw"))) return;
    await remove(`${view.route}/${path`bids/${id}`}`, { participant });
    list.reload();
  }

  view.onNews = (detail) => {
    if (Boolean(detail) === offline.hasChildNodes())
      fill(offline, !detail && notice("warn", "The service does not answer, so this may be out of date."));
    if (!detail || detail.bid_count === view.detail.bid_count) return;
    view.detail = detail;
    fill(tally, number(detail.bid_count));
    list.reload();
  };

  const book = card(session.isAuctioneer ? "The book" : "Your bids", {}, outlet, list);
  const upload = open && card("Upload bids", {}, bidUpload(view, list.reload));
  const tallied = [session.isAuctioneer ? "Bids in the book" : "Your bids", tally, open ? "updated live" : "final"];
  const body = session.isAuctioneer
    ? columns("wide-first", book, stack(clearing(view, signal), upload))
    : open
      ? columns("", card("Enter a bid", {}, bidForm(view, list.reload)), stack(book, upload))
      : [notice("info", "The gate is closed. The result appears here once the auction is cleared."), book];
  return stack(offline, figures(gate(view.detail, signal), tallied), body);
}

function gate({ status, gate_closure: closure, closed_at: closed }, signal) {
  if (status !== "open") return ["Gate", "Closed", moment(closed)];
  if (!closure) return ["Gate", "Open", "until the auctioneer closes it"];
  const clock = h("span", { role: "timer" });
  const tick = () => fill(clock, countdown(Date.parse(closure) - Date.now()));
  every(250, signal, tick);
  return ["Gate closes in", tick(), moment(closure)];
}

function clearing(view, signal) {
  const { status, clearing_job: job, auto_clear: automatic } = view.detail;
  const [open, outlet] = [status === "open", h("div", { class: "stack tight" })];
  const step = (verb, question, yes) => async () => {
    if (open && !(await confirmed(question, "No bid can be placed, changed or withdrawn afterwards.", yes))) return;
    await post(`${view.route}/${verb}`);
    refresh();
  };
  const buttons = row(
    action(
      open ? "Close and clear" : job ? "Clear again" : "Clear",
      outlet,
      step("clear", "Close the gate and clear?", "Close and clear"),
      { class: "primary" },
    ),
    open && action("Close only", outlet, step("close", "Close the gate?", "Close the gate")),
  );
  if (job) {
    buttons.hidden = true;
    get(path`jobs/${job}`)
      .then((started) => follow(started, outlet, signal))
      .then((done) => done && !signal.aborted && refresh())
      .catch((error) => {
        buttons.hidden = false;
        fill(outlet, fault(error));
      });
  }
  const about =
    open && automatic
      ? "It starts by itself when the gate closes."
      : "Allocates, prices and audits. Only an audited result is published.";
  return card("Clearing", { about }, buttons, outlet);
}
