// Who gains what; for a participant, its own position.

import { barChart } from "../charts/bars.js";
import { dayLines } from "../charts/day.js";
import { brief, money, number, owed } from "../format.js";
import { session } from "../session.js";
import { card, figures } from "../ui/blocks.js";
import { stack } from "../ui/dom.js";
import { empty, notice, region } from "../ui/notices.js";
import { table } from "../ui/table.js";

const MOST_BARS = 12;

export function gainsTab(view) {
  const gains = view.summary.participants;
  if (!gains.length)
    return card(
      null,
      {},
      empty("Nothing traded", session.isStaff ? "Nobody bid in this auction." : "You had no bid in this auction."),
    );
  if (!session.isStaff) return stack(ownFigures(view), position(view));
  const any = (name) => gains.some((gain) => gain[name]);
  const shown = [
    ["Participant", (gain) => gain.participant],
    ["Buys (MWh)", (gain) => number(gain.bought_mwh, 1), "number minor"],
    ["Sells (MWh)", (gain) => number(gain.sold_mwh, 1), "number minor"],
    [view.moneyTitle("Payment"), (gain) => owed(gain.payment), "number"],
    any("make_whole") && ["Make-whole", (gain) => money(gain.make_whole), "number"],
    any("lost_opportunity") && ["Lost opportunity", (gain) => money(gain.lost_opportunity), "number"],
    [view.moneyTitle("Surplus"), (gain) => money(gain.surplus), "number"],
  ];
  const bars = gains.slice(0, MOST_BARS).map((gain) => [gain.participant, gain.surplus]);
  const most = gains.length > MOST_BARS ? ` The largest ${MOST_BARS} of ${number(gains.length)} are shown.` : "";
  return stack(
    card(
      "Who gains what",
      { about: `Surplus is what an allocation is worth to its bidder, less the payment.${most}` },
      barChart("Surplus by participant", bars, `Surplus (${view.currency ?? "currency"})`),
    ),
    card(
      "Participants",
      {
        about: "Energy is the mean over the states.",
        aside: view.downloads("allocations", "Download allocations"),
      },
      table("gains", shown, gains, { nameOf: (gain) => gain.participant }),
    ),
  );
}

export function ownFigures({ summary, money }) {
  const [own] = summary.participants;
  if (!own) return notice("info", "You had no bid in this auction. Prices and flows are public.");
  return figures(
    [
      own.payment < 0 ? "You receive" : "You pay",
      money(Math.abs(own.payment)),
      own.make_whole ? `with ${money(own.make_whole)} of make-whole` : "for all your bids",
    ],
    own.sold_mwh > 0 && ["You sell", `${brief(own.sold_mwh)} MWh`, "the mean over the states"],
    own.bought_mwh > 0 && ["You buy", `${brief(own.bought_mwh)} MWh`, "the mean over the states"],
    ["Your surplus", money(own.surplus), "your bids' value less the payment"],
  );
}

function position(view) {
  const [own] = view.summary.participants;
  const sells = own.sold_mwh > own.bought_mwh;
  const plot = region(async () => {
    const bids = Object.values(Object.values((await view.slice({})).participants)[0].bids);
    const sign = sells ? -1 : 1;
    const net = (state) =>
      view.day.labels.map((_, period) => bids.reduce((sum, bid) => sum + sign * bid.quantity[state][period], 0));
    return dayLines(
      "Your net position",
      view.day,
      view.states.map(({ id }) => [view.stateName(id), net(id)]),
      sells ? "Net sale (MW)" : "Net purchase (MW)",
    );
  });
  const about = sells
    ? "What you sell in each state, over all nodes. Below zero, you buy."
    : "What you buy in each state, over all nodes. Below zero, you sell.";
  return card("Your position over the day", { about, aside: view.downloads("allocations") }, plot);
}
