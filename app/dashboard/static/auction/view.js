// What the tabs of one auction share: its terms, its summary, and slices of its result.

import { download, get, path } from "../api.js";
import { session } from "../session.js";
import { h, row } from "../ui/dom.js";
import { action } from "../ui/forms.js";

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

  downloads(table, title = "Download") {
    const outlet = h("div");
    const button = (format, text) => {
      const save = () => download(`${this.route}/exports/${table}`, { format }, `${this.detail.id}-${table}.${format}`);
      return action(text, outlet, save, { class: "small", "aria-label": `Download ${table} as ${text}` });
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
  const quarters = Array.from({ length: 4 * 56 }, (_, index) =>
    local.format(Date.parse(day) + (index - 4 * 16) * 900_000),
  );
  const times = quarters
    .filter((text) => text.startsWith(day))
    .filter((_, index) => index % (minutes / 15) === 0)
    .map((text) => text.slice(-5));
  return {
    title: `Start of period (${timezone})`,
    labels: times.map((time, index) => (times.indexOf(time) < index ? `${time} again` : time)),
  };
}

/** A series' value in one state and period, counted from 0. */
export function valueAt(series, state, period) {
  const own = typeof series === "number" || Array.isArray(series) ? series : series[state];
  return Array.isArray(own) ? own[period] : own;
}
