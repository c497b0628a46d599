import { everything } from "../api.js";
import { moment, sentence } from "../format.js";
import { link } from "../router.js";
import { session } from "../session.js";
import { badge, card, heading } from "../ui/blocks.js";
import { h, stack } from "../ui/dom.js";
import { empty } from "../ui/notices.js";
import { table } from "../ui/table.js";

const TONES = { open: "good", closed: "warn", cleared: "info", settled: "" };

export async function auctionsPage() {
  const auctions = await everything("auctions");
  const create = session.isAuctioneer && h("a", { class: "button primary", href: "#/new-auction" }, "New auction");
  const nameOf = (auction) => auction.name ?? auction.id;
  const columns = [
    ["Auction", (auction) => h("a", { href: link(["auctions", auction.id]) }, nameOf(auction))],
    ["Status", (auction) => badge(sentence(auction.status), TONES[auction.status])],
    [
      "Gate closure",
      (auction) =>
        (auction.closed_at ?? auction.gate_closure) ? moment(auction.closed_at ?? auction.gate_closure) : "By hand",
      "minor",
    ],
    ["Outcome", (auction) => auction.state ?? "–"],
  ];
  const none = session.isAuctioneer
    ? empty(
        "No auctions yet",
        "Start from a forecast, which gives the states that contracts depend on. An auction with one state needs none.",
        h("a", { class: "button", href: "#/states" }, "Upload a forecast"),
      )
    : empty("No auctions yet", "They appear here as soon as the auctioneer announces them.");
  return stack(
    heading("Auctions", { about: "The newest first.", aside: create }),
    card(null, {}, auctions.length ? table("auctions", columns, auctions, { size: 20, nameOf }) : none),
  );
}
