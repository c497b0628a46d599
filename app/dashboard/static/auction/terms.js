import { download } from "../api.js";
import { RULES, count, moment, number, percent } from "../format.js";
import { link } from "../router.js";
import { session } from "../session.js";
import { card, facts } from "../ui/blocks.js";
import { columns, h, row, stack } from "../ui/dom.js";
import { action } from "../ui/forms.js";
import { table } from "../ui/table.js";
import { gridTerms } from "./grid-terms.js";

export function termsTab({ detail, terms, states, day, route }) {
  const outlet = h("div");
  const save = () => download(`${route}/market`, {}, `${detail.id}.json`);
  const rules = facts(
    ["Id", h("code", {}, detail.id)],
    terms.delivery_day && ["Delivery day", `${terms.delivery_day}, ${terms.timezone}`],
    ["Periods", `${day.labels.length} of ${terms.period_minutes} minutes`],
    ["Gate closure", detail.gate_closure ? moment(detail.gate_closure) : "By hand"],
    ["Design", RULES.design[terms.design]],
    ["Pricing", RULES.pricing[terms.pricing]],
    ["Payment", RULES.payment[terms.payment]],
    ["Price limits", `${number(terms.price_floor)} to ${number(terms.price_cap)} per MWh`],
    ["Nodes", terms.nodes.length > 100 ? count(terms.nodes.length, "node") : terms.nodes.join(", ")],
  );
  const map = detail.state_definition && h("a", { href: link(["states", detail.state_definition]) }, "See the map");
  const stateColumns = [
    ["State", (state) => state.id],
    ["Probability", (state) => percent(state.probability), "number"],
  ];
  return stack(
    columns(
      "even",
      card(
        "Rules",
        {},
        rules,
        session.isAuctioneer && row(action("Download the market file", outlet, save, { class: "small" })),
        outlet,
      ),
      card("States", { aside: map }, table("states", stateColumns, states, { size: 8 })),
    ),
    gridTerms(terms, day),
  );
}
