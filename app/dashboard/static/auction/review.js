// What looks wrong in a closed book and its result, and the publication of that result.

import { get, post } from "../api.js";
import { strikeButton } from "../bids/actions.js";
import { count, sentence } from "../format.js";
import { go, link } from "../router.js";
import { session } from "../session.js";
import { badge, card } from "../ui/blocks.js";
import { confirmed } from "../ui/confirm.js";
import { columns, h, row, soft, stack } from "../ui/dom.js";
import { action } from "../ui/forms.js";
import { notice, tell } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { clearingCard } from "./clearing.js";
import { marketFigures, priceCard } from "./overview.js";

export async function reviewTab(view, signal) {
  const review = await get(`${view.route}/review`);
  const about = view.summary ? "In the bids and the result." : "In the bids. Prices are looked at after the clearing.";
  const found = card("Findings", { about }, findings(view, review.findings));
  const next = session.isAuctioneer && (view.summary ? publishCard(view, review) : clearingCard(view, signal));
  return stack(
    view.summary && marketFigures(view),
    next ? columns("wide-first", found, next) : found,
    view.summary && priceCard(view),
  );
}

function findings(view, all) {
  if (!all.length) return notice("good", "Nothing looks wrong.");
  const actions = ({ participant, bid: id }) =>
    id != null &&
    h(
      "div",
      { class: "row actions" },
      h("a", { class: "button small", href: view.bidLink({ id, participant }) }, "Open"),
      session.isAuctioneer && strikeButton(view, { id, participant }),
    );
  const shown = [
    ["Finding", (finding) => [badge(sentence(finding.code), "warn"), h("p", {}, view.reworded(finding.detail))]],
    [h("span", { class: "unseen" }, "Actions"), actions, "number"],
  ];
  return table("findings", shown, all, { nameOf: (finding) => finding.detail });
}

function publishCard(view, { findings: all }) {
  const outlet = h("div");
  // The job is that of the figures on this page, so a result that has replaced them is not published unseen.
  const job = view.detail.clearing_job;

  async function publish() {
    const doubts = all.length ? [`The review has ${count(all.length, "finding")}.`] : [];
    if (!(await confirmed("Publish this result?", "Published prices never change.", "Publish", doubts))) return;
    await post(`${view.route}/publish`, { job });
    tell("The result is published.");
    go(["auctions", view.detail.id, "overview"]);
  }

  const manage = h("a", { href: link(["auctions", view.detail.id, "manage"]) }, "amend, reopen or cancel");
  return card(
    "Publication",
    { about: "Participants see the result once you publish it." },
    row(action("Publish the result", outlet, publish, { class: "primary" })),
    outlet,
    soft("If something is wrong, strike a bid, or ", manage, " the auction."),
  );
}
