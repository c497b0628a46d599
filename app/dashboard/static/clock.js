// Delivery days and their periods on the clock.

const DAY_MS = 86_400_000;

const clockOf = (timeZone) => new Intl.DateTimeFormat("sv", { timeZone, dateStyle: "short", timeStyle: "short" });

/** Quarter-hours find midnight in any zone. */
export function midnight(day, timezone) {
  const local = clockOf(timezone);
  const quarters = Array.from({ length: 4 * 32 }, (_, index) => Date.parse(day) + (index - 4 * 16) * 900_000);
  return quarters.find((moment) => local.format(moment).startsWith(day));
}

/**
 * The names of the periods. With a delivery day, `labels` are their local starts, `spans` run from start to end, and
 * `edges` are the starts and the day's end. Without one, periods have only numbers.
 */
export function dayOf({ delivery_day: day, timezone, period_minutes: minutes, periods }) {
  if (!day) {
    const labels = Array.from({ length: periods }, (_, index) => String(index + 1));
    return { title: `Period (${minutes} minutes each)`, labels, spans: labels };
  }
  const [local, start] = [clockOf(timezone), midnight(day, timezone)];
  const times = Array.from({ length: (27 * 60) / minutes }, (_, index) =>
    local.format(start + index * minutes * 60_000),
  )
    .filter((text) => text.startsWith(day))
    .map((text) => text.slice(-5));
  const labels = times.map((time, index) => (times.indexOf(time) < index ? `${time} again` : time));
  const edges = [...labels, "24:00"];
  const spans = labels.map((label, index) => `${label}–${edges[index + 1]}`);
  return { title: `Time (${timezone})`, labels, spans, edges };
}

/** The periods in which a bid's series count: the auction's, or the bid's longer stretches. */
export function dayOfBid(terms, { minutes }) {
  if (!(minutes > terms.period_minutes)) return dayOf(terms);
  return dayOf({ ...terms, period_minutes: minutes, periods: (terms.periods * terms.period_minutes) / minutes });
}

export const today = () => new Date().toLocaleDateString("sv");
export const daysAfter = (day, days) => new Date(Date.parse(day) + days * DAY_MS).toISOString().slice(0, 10);

/** Moves a moment along with its delivery day, keeping its time on that zone's clock. */
export function movedWithDay(iso, from, to, timezone) {
  const offset = (moment) => Date.parse(`${clockOf(timezone).format(moment).replace(" ", "T")}Z`) - moment;
  const before = Date.parse(iso);
  const after = before + Date.parse(to) - Date.parse(from);
  return new Date(after + offset(before) - offset(after)).toISOString();
}

/** As a `datetime-local` input holds it, in the browser's zone. */
export const asTyped = (iso) => (iso ? clockOf().format(new Date(iso)).replace(" ", "T") : "");
