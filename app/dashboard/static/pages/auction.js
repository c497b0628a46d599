// One auction: where it stands, and the tabs that make sense at that stage.

import { get, path } from "../api.js";
import { biddingTab } from "../auction/bidding.js";
import { curvesTab } from "../auction/curves.js";
import { gainsTab } from "../auction/gains.js";
import { gridTab, hasGrid } from "../auction/grid.js";
import { overviewTab } from "../auction/overview.js";
import { pricesTab } from "../auction/prices.js";
import { reasonsTab } from "../auction/reasons.js";
import { settlementTab } from "../auction/settlement.js";
import { termsTab } from "../auction/terms.js";
import { AuctionView } from "../auction/view.js";
import { count, sentence } from "../format.js";
import { every, link, refresh } from "../router.js";
import { session } from "../session.js";
import { heading } from "../ui/blocks.js";
import { h, stack } from "../ui/dom.js";
import { notice } from "../ui/notices.js";

const STAGES = ["open", "closed", "cleared", "settled"];

export async function auctionPage(id, wanted, signal) {
  const view = await AuctionView.load(await get(path`auctions/${id}`));
  const tabs = tabsOf(view);
  const [current, , render] = tabs.find(([name]) => name === wanted) ?? tabs[0];
  const tab = ([name, text]) =>
    h("a", { href: link(["auctions", id, name]), "aria-current": name === current && "page" }, text);
  if (view.detail.status !== "settled") every(view.summary ? 5000 : 1000, signal, () => watch(view, signal));
  const size = [
    count(view.terms.nodes.length, "node"),
    count(view.states.length, "state"),
    `${count(view.day.labels.length, "period")} of ${view.terms.period_minutes} min`,
  ];
  return stack(
    heading(view.detail.name ?? id, { about: size.join(" · "), aside: stages(view.detail.status) }),
    warnings(view.summary?.warnings ?? []),
    h("nav", { class: "tabs", "aria-label": "This auction" }, tabs.map(tab)),
    await render(view, signal),
  );
}

function warnings(all) {
  const details = all.map((warning) => warning.detail);
  return all.length > 0 && notice("warn", `This result comes with ${count(all.length, "warning")}.`, details);
}

function tabsOf(view) {
  const terms = ["terms", "Terms", termsTab];
  if (!view.summary) return [["bids", "Bids", biddingTab], terms];
  return [
    ["overview", "Overview", overviewTab],
    ["prices", "Prices", pricesTab],
    ["curves", "Curves", curvesTab],
    hasGrid(view.terms) && ["grid", "Grid", gridTab],
    ["gains", session.isAuctioneer ? "Gains" : "Position", gainsTab],
    ["why", "Bids", reasonsTab],
    ["settlement", "Settlement", settlementTab],
    terms,
  ].filter(Boolean);
}

async function watch(view, signal) {
  const detail = await get(view.route).catch(() => null);
  if (signal.aborted) return;
  const moved = detail && ["status", "clearing_job"].some((name) => detail[name] !== view.detail[name]);
  if (moved) refresh();
  else view.onNews?.(detail);
}

function stages(status) {
  const stage = (name, index) =>
    h(
      "li",
      { class: index < STAGES.indexOf(status) && "done", "aria-current": name === status && "step" },
      sentence(name),
    );
  return h("ol", { class: "stages", "aria-label": "Status" }, STAGES.map(stage));
}
