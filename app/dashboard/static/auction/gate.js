// The gate closure as it is typed, and the question about one that looks wrong.

import { midnight } from "../clock.js";
import { moment } from "../format.js";
import { confirmed } from "../ui/confirm.js";

export const gateOf = (control) => (control.value ? new Date(control.value).toISOString() : null);

/** Whether to go on with these terms. It asks only if the gate is in the past or after delivery starts. */
export async function agreedGate({ gate_closure: gate, delivery_day: day, timezone }) {
  if (!gate) return true;
  const start = day && timezone && midnight(day, timezone);
  const doubts = [
    Date.parse(gate) <= Date.now() && "That time has passed, so nobody can bid.",
    start && Date.parse(gate) > start && `Delivery starts before that, on ${moment(start)}.`,
  ].filter(Boolean);
  if (!doubts.length) return true;
  return confirmed(`Close the gate on ${moment(gate)}?`, "Check the day and the time.", "Use this time", doubts);
}
