// What each participant pays or receives over a range of delivery days.

import { download, everything, get } from "../api.js";
import { daysAfter, today } from "../clock.js";
import { count, owed } from "../format.js";
import { address, link, remember } from "../router.js";
import { session } from "../session.js";
import { card, figures, heading } from "../ui/blocks.js";
import { h, row, stack } from "../ui/dom.js";
import { action, field, input, select } from "../ui/forms.js";
import { empty, notice, region } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { outcomeCell } from "./auctions.js";

export function statementsPage() {
  const { query } = address();
  const from = input({ type: "date", name: "from", value: query.get("from") ?? daysAfter(today(), -30) });
  const to = input({ type: "date", name: "to", value: query.get("to") ?? daysAfter(today(), 1) });
  const body = region(() => {
    if (!from.value || !to.value) return notice("warn", "Give the first and the last day.");
    if (to.value < from.value) return notice("warn", "The last day is before the first.");
    return over({ from: from.value, to: to.value }, onchange);
  });

  function onchange({ target }) {
    remember(target.name, target.value);
    body.reload();
  }

  const days = h("div", { class: "filters", onchange }, field("First day", from), field("Last day", to));
  return stack(heading("Statements", { about: "The settled auctions of these delivery days.", aside: days }), body);
}

async function over(days, onchange) {
  const auctions = await everything("auctions", days);
  const settled = auctions.filter((auction) => auction.status === "settled");
  // Money in different currencies is never added up.
  const currencies = [...new Set(settled.map((auction) => auction.currency ?? "none"))];
  const wanted = currencies.find((code) => code === address().query.get("currency")) ?? currencies[0];
  const query = { ...days, currency: currencies.length > 1 ? wanted : null };
  const { currency, participants, pending } = await get("statements", query);
  const byId = new Map(auctions.map((auction) => [auction.id, auction]));
  const named = (id) => h("a", { href: link(["auctions", id, "settlement"]) }, byId.get(id)?.name ?? id);
  const accounts = Object.entries(participants);
  const lines = accounts.flatMap(([participant, account]) => account.lines.map((line) => ({ participant, ...line })));
  const shown = [
    ["Day", (line) => line.delivery_day, "unbroken"],
    session.isStaff && ["Participant", (line) => line.participant],
    ["Auction", (line) => named(line.auction_id)],
    ["Outcome", (line) => outcomeCell({ ...byId.get(line.auction_id), state: line.state }), "minor"],
    ["Version", (line) => line.version, "number minor"],
    ["Contracts", (line) => owed(line.payment), "number minor"],
    ["Imbalance", (line) => owed(line.imbalance_payment), "number minor"],
    [currency ? `Total (${currency})` : "Total", (line) => owed(line.total), "number"],
  ];
  const nameOf = (line) => `${line.participant} ${line.delivery_day}`;
  const choice = select(currencies, wanted, { name: "currency", onchange });
  return [
    currencies.length > 1 && h("div", { class: "filters" }, field("Currency", choice)),
    pending.length > 0 &&
      notice("info", "These auctions are not settled yet, and so are not counted.", pending.map(named)),
    lines.length
      ? [
          totals(accounts, currency),
          card("Day by day", { aside: downloads(query) }, table("lines", shown, lines, { size: 31, nameOf })),
        ]
      : card(null, {}, empty("No statement", "Nothing was settled for these delivery days.")),
  ];
}

function totals(accounts, currency) {
  const auctions = (account) => count(account.lines.length, "auction");
  if (!session.isStaff) {
    const [[name, own]] = accounts;
    return figures([name, owed(own.total, currency), `over ${auctions(own)}, with imbalances`]);
  }
  const shown = [
    ["Participant", ([name]) => name],
    ["Over", ([, account]) => auctions(account)],
    ["Total", ([, account]) => owed(account.total, currency), "number"],
  ];
  return card("Totals", {}, table("totals", shown, accounts, { nameOf: ([name]) => name }));
}

function downloads(query) {
  const outlet = h("div");
  const button = (format, text) => {
    const save = () => download("statements", { ...query, format }, `statements-${query.from}-${query.to}.${format}`);
    return action(text, outlet, save, { class: "small", "aria-label": `Download statements as ${text}` });
  };
  return row(h("span", { class: "soft" }, "Download"), button("csv", "CSV"), button("xlsx", "Excel"), outlet);
}
