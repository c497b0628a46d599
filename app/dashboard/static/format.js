// Figures and times as they are shown.

const formats = new Map();

function formatted(value, options) {
  const key = JSON.stringify(options);
  if (!formats.has(key)) formats.set(key, new Intl.NumberFormat("en-US", { signDisplay: "negative", ...options }));
  return value == null ? "–" : formats.get(key).format(value).replace("-", "−");
}

export const number = (value, digits = 2) => formatted(value, { maximumFractionDigits: digits });
export const money = (value) => formatted(value, { minimumFractionDigits: 2, maximumFractionDigits: 2 });
export const percent = (share) => formatted(share, { style: "percent", maximumFractionDigits: 1 });
export const count = (amount, noun) => `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1).replaceAll("_", " ");

export function brief(value) {
  if (Math.abs(value) < 1e6) return number(value, Math.abs(value) < 1000 ? 2 : 0);
  return formatted(value, { notation: "compact", maximumFractionDigits: 2 });
}

export function moment(iso) {
  const options = { day: "numeric", month: "short", year: "numeric", hour: "2-digit", minute: "2-digit" };
  return iso ? new Date(iso).toLocaleString("en-GB", { ...options, timeZoneName: "short" }) : "–";
}

export function countdown(milliseconds) {
  const seconds = Math.max(0, Math.ceil(milliseconds / 1000));
  const days = Math.floor(seconds / 86_400);
  return `${days ? `${days} d ` : ""}${new Date(seconds * 1000).toISOString().slice(11, 19)}`;
}

export const withUnit = ({ name, unit }) => (unit ? `${name} (${unit})` : name);

export const inCurrency = (value, currency) =>
  currency && value != null ? `${money(value)} ${currency}` : money(value);

/** A payment, which is negative if it is received, in words. */
export function owed(payment, currency) {
  if (!payment) return inCurrency(payment, currency);
  return `${payment < 0 ? "Receives" : "Pays"} ${inCurrency(Math.abs(payment), currency)}`;
}

export const RULES = {
  design: { contingent: "State-contingent contracts", two_stage: "Day-ahead and real-time" },
  pricing: { convex_hull: "Convex hull", marginal: "Marginal", european: "European" },
  payment: { uniform: "Uniform price", pay_as_bid: "Pay as bid", vcg: "VCG", vcg_redistributed: "VCG, redistributed" },
};
