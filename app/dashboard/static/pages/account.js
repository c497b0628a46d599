// One participant's limits, the credit that it uses, and its named keys.

import { get, path, put } from "../api.js";
import { count, money, number } from "../format.js";
import { refresh } from "../router.js";
import { session } from "../session.js";
import { card, figures, heading } from "../ui/blocks.js";
import { h, stack } from "../ui/dom.js";
import { field, fields, form, input, optional } from "../ui/forms.js";
import { notice, tell } from "../ui/notices.js";
import { keyList } from "./keys.js";

export async function accountPage(participant) {
  const route = path`participants/${participant}/limits`;
  const limits = await get(route);
  const outlet = h("div");
  return stack(
    heading(participant, {
      back: session.isStaff && { href: "#/participants", text: "Participants" },
      about: "A bid that would pass one of these limits is refused.",
    }),
    limits.warnings.map((warning) => notice("warn", warning.detail)),
    limitFigures(limits),
    session.isAuctioneer &&
      card("Set the limits", { about: "An empty field sets no limit." }, limitsForm(route, limits)),
    card("Named keys", {}, outlet, keyList(outlet, participant)),
  );
}

function limitFigures({ nodes, max_buy: buy, max_sell: sell, credit, credit_used: used }) {
  const megawatts = (limit) => (limit == null ? "No limit" : `${number(limit)} MW`);
  return figures(
    ["Credit", credit == null ? "No limit" : money(credit), "over all unsettled auctions"],
    used != null && ["Credit in use", money(used), "the most that bids could be worth, or once cleared their payment"],
    ["May buy", megawatts(buy), "in any period and state of an auction"],
    ["May sell", megawatts(sell), "in any period and state of an auction"],
    ["May bid at", nodes ? count(nodes.length, "node") : "Any node", nodes?.join(", ")],
  );
}

function limitsForm(route, limits) {
  const nodes = input({ value: limits.nodes?.join(", ") });
  const credit = optional("Credit", limits.credit, null, { min: 0 });
  const buy = optional("Most bought (MW)", limits.max_buy, null, { min: 0 });
  const sell = optional("Most sold (MW)", limits.max_sell, null, { min: 0 });

  function readNodes() {
    if (nodes.value === nodes.defaultValue) return limits.nodes;
    const names = nodes.value.split(",").map((name) => name.trim());
    return names.some(Boolean) ? names.filter(Boolean) : null;
  }

  async function set() {
    await put(route, { nodes: readNodes(), credit: credit.read(), max_buy: buy.read(), max_sell: sell.read() });
    tell("The limits are set. Bids that are already in a book stay there.");
    refresh();
  }

  return form(
    "Set the limits",
    set,
    fields(credit.element, buy.element, sell.element, field("Nodes", nodes, "Separated by commas.")),
  );
}
