// One bid, in any of its versions.

import { everything, path } from "../api.js";
import { moment, sentence } from "../format.js";
import { address, link, refresh } from "../router.js";
import { session } from "../session.js";
import { card } from "../ui/blocks.js";
import { columns, h, soft, stack } from "../ui/dom.js";
import { notice, region } from "../ui/notices.js";
import { pick, table } from "../ui/table.js";
import { bidActions } from "./actions.js";
import { bidContents } from "./contents.js";

const holdsBid = (event) => ["bid_placed", "bid_replaced"].includes(event.action);
const verb = (event) => event.action.replace("bid_", "");

export async function bidPage(view) {
  const { query } = address();
  const [id, participant] = [query.get("id"), query.get("participant") ?? session.who.participant];
  const events = await everything(`${view.route}/${path`bid-versions/${id}`}`, { participant });
  const [versions, last] = [events.filter(holdsBid), events.at(-1)];
  let chosen = versions.at(-1);
  const contents = region(() => [
    chosen !== versions.at(-1) &&
      notice("warn", `This is version ${versions.indexOf(chosen) + 1}, which was replaced.`),
    bidContents(view, chosen.detail),
  ]);
  const choose = (event) => () => {
    chosen = event;
    contents.reload();
  };
  const name = (event) =>
    holdsBid(event)
      ? pick(`Version ${versions.indexOf(event) + 1}`, event === chosen, choose(event))
      : sentence(verb(event));
  const who = ({ role, key_name: key }) =>
    [role === "participant" ? participant : `the ${role}`, key].filter(Boolean).join(", ");
  const shown = [
    ["Version", name],
    ["When", (event) => [moment(event.at), soft(`by ${who(event)}`)]],
  ];
  const outlet = h("div");
  const back = { href: link(["auctions", view.detail.id, view.summary ? "why" : "bids"]), text: "Bids" };
  const aside = holdsBid(last) && bidActions(view, { id, participant }, outlet, refresh);
  const reason = last.detail?.reason ? ` Reason: ${last.detail.reason}` : "";
  return columns(
    "wide-first",
    card(
      `Bid ${id}`,
      { back, about: `Of ${participant}.`, aside },
      outlet,
      !holdsBid(last) && notice("warn", `This bid was ${verb(last)}.${reason}`),
      contents,
    ),
    stack(card("Versions", { about: "The newest first." }, table("versions", shown, events.toReversed()))),
  );
}
