// Why each bid was accepted, cut or rejected.

import { get, path } from "../api.js";
import { money, number, sentence } from "../format.js";
import { session } from "../session.js";
import { badge, card, heading, points } from "../ui/blocks.js";
import { columns, fill, h, soft, stack } from "../ui/dom.js";
import { empty, region } from "../ui/notices.js";
import { pick, table } from "../ui/table.js";
import { bookList, kindOf, ownerColumn } from "./book.js";
import { filters } from "./filters.js";

const TONES = { accepted: "good", cut: "warn", rejected: "bad", gains: "good", breaks_even: "warn", loses: "bad" };

export function reasonsTab(view) {
  const none = empty("No bids", session.isStaff ? "Nobody bid in this auction." : "You had no bid in this auction.");
  if (!view.detail.bid_count) return card(null, {}, none);
  const detail = card(null, {});
  const names = session.isStaff ? view.summary.participants.map((gain) => gain.participant).sort() : [];
  const whose = filters(view, ["participant"], () => list.restart(), {
    participant: ["Participant", [["", "Everyone"], ...names.map((name) => [name])]],
  });

  function choose(bid) {
    fill(
      detail,
      region(() => explanation(view, bid)),
    );
    detail.scrollIntoView({ block: "nearest", behavior: "smooth" });
  }

  function shown([first]) {
    fill(
      detail,
      region(() => explanation(view, first)),
    );
    return [["Bid", (bid) => pick(bid.id, bid === first, () => choose(bid))], ownerColumn(), ["Kind", kindOf, "minor"]];
  }

  const list = bookList(view, shown, none, () => whose.chosen);
  return columns(
    "",
    card("Bids", { about: "Choose one to see why it fared as it did.", aside: whose.element }, list),
    detail,
  );
}

async function explanation(view, bid) {
  const ask = (query) =>
    get(`${view.route}/${path`explanations/${bid.id}`}`, { participant: bid.participant, ...query });
  const { chosen, element } = filters(view, ["state", "period"], () => steps.reload());
  const why = await ask(chosen);
  const steps = why.steps && region(async () => stepTable((await ask(chosen)).steps, bid.side));
  return [
    heading(why.summary, {
      level: "h2",
      about: `Bid ${bid.id} · ${bid.participant} · node ${why.node}`,
      aside: badge(sentence(why.verdict), TONES[why.verdict]),
    }),
    points(why.reasons.map(view.reworded)),
    h("a", { href: view.bidLink(bid) }, "Open the bid"),
    steps && stack(h("h3", {}, "Step by step"), element, steps),
  ];
}

function stepTable(steps, side) {
  if (!steps.length) return soft("The bid has no step here.");
  const limit = (step) =>
    step.limit === step.limit_end ? money(step.limit) : `${money(step.limit)} to ${money(step.limit_end)}`;
  const shown = [
    ["MW", (step) => number(step.quantity), "number"],
    ["Its limit", limit, "number"],
    ["Price it faces", (step) => money(step.price), "number"],
    ["At that price it", (step) => badge(step.standing.replace("_", " "), TONES[step.standing])],
  ];
  return [
    table(
      "steps",
      shown,
      steps.toSorted((a, b) => (a.limit - b.limit) * (side === "buy" ? -1 : 1)),
      { size: 6 },
    ),
    soft("Limits and prices are per MWh, as paid up front."),
  ];
}
