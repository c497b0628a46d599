// What the tabs of one auction share: its terms, its summary, and slices of its result.

import { download, get, path } from "../api.js";
import { session } from "../session.js";
import { h, row } from "../ui/dom.js";
import { action } from "../ui/forms.js";

const DUST_MW = 1e-5;

let kept = {}; // a result never changes, so the last one serves every tab

export class AuctionView {
  static async load(detail) {
    const view = new AuctionView(detail);
    if (["cleared", "settled"].includes(detail.status)) {
      if (kept.route !== view.route || kept.who !== session.who) {
        kept = { route: view.route, who: session.who, summary: await get(`${view.route}/summary`) };
      }
      view.summary = kept.summary;
    }
    return view;
  }

  constructor(detail) {
    this.detail = detail;
    this.terms = detail.auction;
    this.route = path`auctions/${detail.id}`;
    this.states = this.terms.states ?? [{ id: "all", probability: 1 }];
    this.day = dayOf(this.terms);
  }

  /** Prices and flows. Naming one participant keeps the others' entries out of the answer. */
  slice(query) {
    return get(`${this.route}/result`, { participant: this.summary.participants[0]?.participant, ...query });
  }

  definition() {
    return this.detail.state_definition && get(path`state-definitions/${this.detail.state_definition}`);
  }

  /** Pairs of a state and its values, in the auction's order. */
  byState(series) {
    return this.states.map(({ id }) => [id, series[id]]);
  }

  /** The same for a node's prices, each with the periods in which nothing traded there. */
  pricesAt(result, kind, node) {
    return this.byState(result[kind][node]).map(([id, values]) => [id, values, untraded(result, node, id)]);
  }

  /** For each period, whether nothing traded at the node in any state. */
  untradedAt = (node) => {
    const all = this.summary.untraded_periods;
    const periods = new Set(Object.hasOwn(all, node) ? all[node] : []);
    return this.day.labels.map((_, index) => periods.has(index + 1));
  };

  downloads(table, title = "Download") {
    const outlet = h("div");
    const button = (format, text) => {
      const save = () => download(`${this.route}/exports/${table}`, { format }, `${this.detail.id}-${table}.${format}`);
      return action(text, outlet, save, { class: "small", "aria-label": `Download ${table.replace("_", " ")} as ${text}` });
    };
    return row(h("span", { class: "soft" }, title), button("csv", "CSV"), button("xlsx", "Excel"), outlet);
  }
}

/** The name of each period: its local start if the auction has a delivery day, and else its number. */
function dayOf({ delivery_day: day, timezone, period_minutes: minutes, periods }) {
  if (!day)
    return {
      title: `Period (${minutes} minutes each)`,
      labels: Array.from({ length: periods }, (_, index) => String(index + 1)),
    };
  const local = new Intl.DateTimeFormat("sv", { timeZone: timezone, dateStyle: "short", timeStyle: "short" });
  const perHour = 60 / minutes;
  // Quarter-hours find midnight in any zone, and the periods count from there.
  const quarters = Array.from({ length: 4 * 32 }, (_, index) => Date.parse(day) + (index - 4 * 16) * 900_000);
  const midnight = quarters.find((moment) => local.format(moment).startsWith(day));
  const times = Array.from({ length: 27 * perHour }, (_, index) => local.format(midnight + index * minutes * 60_000))
    .filter((text) => text.startsWith(day))
    .map((text) => text.slice(-5));
  return {
    title: `Start of period (${timezone})`,
    labels: times.map((time, index) => (times.indexOf(time) < index ? `${time} again` : time)),
  };
}

/** For each period, whether the node's bids trade nothing. Results of the first release do not say. */
export function untraded({ volumes, net_positions: positions }, node, state) {
  const isNothing = (megawatts) => Math.abs(megawatts) <= DUST_MW;
  return (volumes?.[node][state] ?? []).map((bought, at) => isNothing(bought) && isNothing(positions[node][state][at]));
}

/** A series' value in one state and period, counted from 0. */
export function valueAt(series, state, period) {
  const own = typeof series === "number" || Array.isArray(series) ? series : series[state];
  return Array.isArray(own) ? own[period] : own;
}
