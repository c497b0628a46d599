// Who pays and delivers what in the state that occurred, version by version.

import { get } from "../api.js";
import { stateMap } from "../charts/state-map.js";
import { number, owed, percent, withUnit } from "../format.js";
import { session } from "../session.js";
import { card, figures } from "../ui/blocks.js";
import { columns, h, stack } from "../ui/dom.js";
import { empty, notice, region } from "../ui/notices.js";
import { pick, table } from "../ui/table.js";
import { deliveryCard } from "./delivery.js";
import { filters } from "./filters.js";
import { meteringCard } from "./metering.js";
import { outcomeCard } from "./outcome.js";

export function settlementTab(view) {
  if (view.detail.status === "settled")
    return stack(versions(view), session.isAuctioneer && columns("", meteringCard(view), outcomeCard(view)));
  if (!session.isAuctioneer)
    return card(null, {}, empty("Not settled yet", "Statements appear once the auctioneer has recorded the outcome."));
  return columns("", outcomeCard(view), view.definition && card("States", {}, stateMap(view.definition)));
}

function versions(view) {
  const latest = view.detail.settlement_version ?? 1;
  const earlier = Array.from({ length: latest - 1 }, (_, index) => [String(latest - 1 - index)]);
  const { chosen, element } = filters(view, ["version"], () => body.reload(), {
    version: ["Version", [["", `${latest}, the latest`], ...earlier]],
  });
  const body = region(async () => {
    const settlement = await get(`${view.route}/settlement`, { version: chosen.version || latest });
    const { version, reason } = settlement;
    return [
      chosen.version && notice("warn", `Version ${latest} has replaced this one.`),
      reason && notice("info", `The reason for version ${version}: ${reason}`),
      outcomeFigures(view, settlement),
      statements(view, settlement, !chosen.version),
    ].filter(Boolean);
  });
  return [element, body];
}

function outcomeFigures(view, { state, observation, operator_balance: balance, imbalance_balance: imbalances }) {
  const { probability } = view.states.find(({ id }) => id === state);
  const variables = view.definition?.variables.map(withUnit);
  return figures(
    ["State that occurred", view.stateName(state), `its probability was ${percent(probability)}`],
    observation && ["Observation", observation.map((value) => number(value, 6)).join(" · "), variables?.join(" · ")],
    balance != null && ["Operator's balance", view.money(balance), "all payments, summed to the cent"],
    imbalances != null && ["From imbalances", view.money(imbalances), "what the operator gets on top"],
  );
}

function statements(view, { participants }, isLatest) {
  const entries = Object.entries(participants);
  if (!entries.length) return card(null, {}, empty("No statement", "There was no bid to settle."));
  const energy = (byNode, sign) => {
    const megawatts = Object.values(byNode ?? {}).flat();
    const total = megawatts.reduce((sum, mw) => sum + Math.max(sign * mw, 0), 0);
    return number(byNode && (total * view.terms.period_minutes) / 60, 1);
  };
  let [chosen] = entries;
  const delivery = region(() => deliveryCard(view, ...chosen));
  const choose = (entry) => () => {
    chosen = entry;
    delivery.reload();
  };
  const metered = entries.some(([, statement]) => statement.imbalance);
  const total = ({ payment, imbalance_payment: more }) => Math.round(100 * (payment + (more ?? 0))) / 100;
  const shown = [
    ["Participant", (entry) => (session.isStaff ? pick(entry[0], entry === chosen, choose(entry)) : entry[0])],
    ["Buys (MWh)", ([, own]) => energy(own.delivery, 1), "number minor"],
    ["Sells (MWh)", ([, own]) => energy(own.delivery, -1), "number minor"],
    [view.moneyTitle("Contracts"), ([, own]) => owed(own.payment), "number"],
    metered && ["Short (MWh)", ([, own]) => energy(own.imbalance, 1), "number minor"],
    metered && ["Long (MWh)", ([, own]) => energy(own.imbalance, -1), "number minor"],
    metered && [view.moneyTitle("Imbalance"), ([, own]) => owed(own.imbalance_payment), "number"],
    metered && [view.moneyTitle("Total"), ([, own]) => h("strong", {}, owed(total(own))), "number"],
  ];
  const about = isLatest && "The Excel file also holds the deliveries by node and period.";
  const list = table("statements", shown, entries, { nameOf: ([name]) => name });
  return [card("Statements", { about, aside: isLatest && view.downloads("settlement") }, list), delivery];
}
