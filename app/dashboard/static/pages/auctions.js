import { everything } from "../api.js";
import { definitionOf, labelsOf } from "../definitions.js";
import { moment, sentence } from "../format.js";
import { address, link, remember } from "../router.js";
import { session } from "../session.js";
import { badge, card, heading } from "../ui/blocks.js";
import { fill, h, stack } from "../ui/dom.js";
import { field, input, select } from "../ui/forms.js";
import { empty, region } from "../ui/notices.js";
import { table } from "../ui/table.js";

const TONES = { open: "good", closed: "warn", in_review: "warn", cleared: "info", settled: "", cancelled: "bad" };

export function auctionsPage() {
  const { query } = address();
  const day = input({ type: "date", value: query.get("day") });
  const status = select(
    [["", "Any"], ...Object.keys(TONES).map((name) => [name, sentence(name)])],
    query.get("status"),
  );
  const list = region(() => listed({ day: day.value, status: status.value }));
  const onchange = () => {
    remember("day", day.value || null);
    remember("status", status.value || null);
    list.reload();
  };
  const create = session.isAuctioneer && h("a", { class: "button primary", href: "#/new-auction" }, "New auction");
  return stack(
    heading("Auctions", { about: "The newest first.", aside: create }),
    card(null, {}, h("div", { class: "filters", onchange }, field("Delivery day", day), field("Status", status)), list),
  );
}

async function listed(filter) {
  const auctions = await everything("auctions", filter);
  if (!auctions.length && (filter.day || filter.status)) return empty("No such auction", "Try another day or status.");
  const nameOf = (auction) => auction.name ?? auction.id;
  const columns = [
    ["Auction", (auction) => h("a", { href: link(["auctions", auction.id]) }, nameOf(auction))],
    ["Delivery day", (auction) => auction.delivery_day ?? "–", "unbroken"],
    ["Status", (auction) => badge(sentence(auction.status), TONES[auction.status])],
    [
      "Gate closure",
      (auction) =>
        (auction.closed_at ?? auction.gate_closure) ? moment(auction.closed_at ?? auction.gate_closure) : "By hand",
      "minor",
    ],
    ["Outcome", (auction) => outcomeCell(auction), "minor"],
  ];
  const none = session.isAuctioneer
    ? empty(
        "No auctions yet",
        "Start from a forecast, which gives the states that contracts depend on. An auction with one state needs none.",
        h("a", { class: "button", href: "#/states" }, "Upload a forecast"),
      )
    : empty("No auctions yet", "They appear here as soon as the auctioneer announces them.");
  return auctions.length ? table("auctions", columns, auctions, { size: 20, nameOf }) : none;
}

/** The state that occurred. Its label takes the place of its id once the definition has come. */
export function outcomeCell(auction) {
  const cell = h("span", {}, auction.state ?? "–");
  const label = (definition) => fill(cell, labelsOf(definition).get(auction.state));
  if (auction.state) definitionOf(auction)?.then(label, () => {});
  return cell;
}
