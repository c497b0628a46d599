// The service's sentences name states by id and periods by number. Pages show labels and clock times.

const STATES = /\bstate (?:that occurred is )?'[^']*'(?:, '[^']*')*/;
const PERIODS = /\bperiods? \d+(?: to \d+)?(?:, \d+(?: to \d+)?(?![,.]?\d| MW))*/;
const NAME = /(?<!\w)(?:'[^']*'|"[^"]*")/; // matched only so that a user's own words are left alone
const ANY = new RegExp([STATES, PERIODS, NAME].map((pattern) => pattern.source).join("|"), "g");

/** `labels` maps the ids of states to their labels. `edges` are the day's clock times, if it has any. */
export function reworded(text, labels, edges) {
  const label = (quoted, id) => (labels.has(id) ? `“${labels.get(id)}”` : quoted);
  const times = (numbers, first, last = first) => (edges[last] ? `${edges[first - 1]}–${edges[last]}` : numbers);
  return text.replace(ANY, (found) => {
    if (found.startsWith("state")) return found.replace(/'([^']*)'/g, label);
    return edges && found.startsWith("period") ? found.replace(/(\d+)(?: to (\d+))?/g, times) : found;
  });
}
