// What this key should hear. The browser remembers how far its holder has read.

import { everything, get } from "../api.js";
import { definitionOf, labelsOf } from "../definitions.js";
import { moment, sentence } from "../format.js";
import { every, link } from "../router.js";
import { session } from "../session.js";
import { badge, card, heading } from "../ui/blocks.js";
import { fill, h, soft, stack } from "../ui/dom.js";
import { empty, notice } from "../ui/notices.js";
import { table } from "../ui/table.js";
import { reworded } from "../wording.js";

const WAIT_S = 25;
const MOST_COUNTED = 99;

const bookmark = () => `read ${JSON.stringify([session.who.role, session.who.participant, session.who.name])}`;
const lastRead = () => Number(localStorage.getItem(bookmark())) || 0;

/** The number of unread notices. It does not wait for them, since a browser has few connections for all its tabs. */
export function newsMark(signal) {
  const mark = h("span", { class: "mark", hidden: true });
  async function look() {
    const page = await get("notices", { after: lastRead(), limit: MOST_COUNTED }, { signal }).catch(() => null);
    if (!page) return;
    fill(mark, `${page.items.length}${page.next_cursor ? "+" : ""}`, h("span", { class: "unseen" }, " new"));
    mark.hidden = !page.items.length;
  }
  look();
  every(10_000, signal, look);
  return mark;
}

export async function noticesPage(signal) {
  const [readBefore, notices] = [lastRead(), await everything("notices")];
  const [list, offline] = [h("div"), h("div")];
  const latest = () => notices.at(-1)?.number ?? 0;

  async function show() {
    const auctions = new Map((await everything("auctions")).map((auction) => [auction.id, auction]));
    if (signal.aborted) return;
    fill(list, listed(notices, auctions, readBefore));
    localStorage.setItem(bookmark(), latest());
  }

  async function listen() {
    try {
      const { items } = await get("notices", { after: latest(), wait: WAIT_S }, { signal });
      notices.push(...items);
      if (items.length || offline.hasChildNodes()) await show();
      fill(offline);
    } catch {
      fill(offline, notice("warn", "The service does not answer, so this may be out of date."));
    }
  }

  await show();
  every(500, signal, listen);
  return stack(
    heading("Notices", { about: "The newest first. New ones appear by themselves." }),
    offline,
    card(null, {}, list),
  );
}

function listed(notices, auctions, readBefore) {
  if (!notices.length) return empty("No notices yet", "Changes to auctions and to bids appear here, with the reasons.");
  const name = (id) => auctions.get(id)?.name ?? id;
  const what = ({ kind, number, detail, reason, auction_id: id }) => [
    h("p", {}, h("strong", {}, sentence(kind)), " ", number > readBefore && badge("New", "warn")),
    kind.startsWith("outcome") ? withLabel(detail, auctions.get(id)) : h("p", {}, detail),
    reason && soft(`Reason: ${reason}`),
  ];
  const auction = ({ auction_id: id }) => (id ? h("a", { href: link(["auctions", id]) }, name(id)) : "–");
  const shown = [
    ["When", (each) => moment(each.at)],
    ["Auction", auction],
    session.isStaff && ["To", (each) => each.participant ?? "Everyone", "minor"],
    ["Notice", what],
  ];
  const nameOf = (each) => [name(each.auction_id), sentence(each.kind), each.detail, each.reason].join(" ");
  return table("notices", shown, notices.toReversed(), { size: 20, nameOf });
}

/** The state's label takes the place of its id once the definition has come. */
function withLabel(detail, auction = {}) {
  const line = h("p", {}, detail);
  const label = (definition) => fill(line, reworded(detail, labelsOf(definition)));
  definitionOf(auction)?.then(label, () => {});
  return line;
}
