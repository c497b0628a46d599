// The list of bids, read a page at a time.

import { get } from "../api.js";
import { count, number, sentence } from "../format.js";
import { session } from "../session.js";
import { h, row, soft } from "../ui/dom.js";
import { region } from "../ui/notices.js";
import { table } from "../ui/table.js";

const PAGE = 10;

/** `columns` gives the table's columns for a page of bids. `query` may name a participant. */
export function bookList(view, columns, none, query = () => ({})) {
  let cursors = [null];
  const list = region(async () => {
    const page = await get(`${view.route}/bids`, { limit: PAGE, cursor: cursors.at(-1), ...query() });
    if (!page.items.length && cursors.length > 1) return list.restart();
    if (!page.items.length) return none;
    const turn = (text, disabled, change) => {
      const onclick = async () => {
        change();
        await list.reload();
        list.querySelector(".pager button:last-of-type:enabled, .pager button:enabled")?.focus();
      };
      return h("button", { type: "button", class: "small", disabled, onclick }, text);
    };
    const first = (cursors.length - 1) * PAGE;
    const pager = row(
      soft(`${number(first + 1)}–${number(first + page.items.length)}`),
      turn("Previous", cursors.length === 1, () => cursors.pop()),
      turn("Next", !page.next_cursor, () => cursors.push(page.next_cursor)),
    );
    pager.classList.add("pager");
    return [table("bids", columns(page.items), page.items), Boolean(first || page.next_cursor) && pager];
  });
  list.restart = () => {
    cursors = [null];
    list.reload();
  };
  return list;
}

export const ownerColumn = () => session.isStaff && ["Participant", (bid) => bid.participant];

export function kindOf(bid) {
  const described = (...terms) => terms.filter(Boolean).join(", ");
  const steps = bid.steps && count(bid.steps.length, "step");
  if (bid.type === "curve")
    return described(sentence(bid.side), steps, bid.minutes && `level for ${bid.minutes} min`, bid.firm && "firm");
  if (bid.type === "scalable")
    return described(`Scalable ${bid.side}`, steps, bid.fixed_term && `fixed term ${number(bid.fixed_term)}`);
  if (bid.type === "package") return bid.packages.length > 1 ? `Group of ${bid.packages.length} packages` : "Block";
  return sentence(bid.type);
}
