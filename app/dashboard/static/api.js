// Calls to the public API. A refusal becomes an Error with the problem's own words.

let signedIn = { key: null };

export function useKey(key, onRefused) {
  signedIn = { key, onRefused };
}

/** A path with each value put in as one segment. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

async function call(method, route, query = {}, options = {}) {
  const { json, file, headers = {}, key = signedIn.key, signal, probing } = options;
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== ""));
  const type = json === undefined ? "application/octet-stream" : "application/json";
  let answer;
  try {
    answer = await fetch(`v1/${route}?${search}`, {
      method,
      signal,
      body: file ?? JSON.stringify(json),
      headers: { Authorization: `Bearer ${key}`, "Content-Type": type, ...headers },
    });
  } catch {
    throw new Error(`The service does not answer${file ? ", or the file has changed since you chose it" : ""}.`);
  }
  if (answer.ok) return answer;
  if (answer.status === 401 && key === signedIn.key && !probing) signedIn.onRefused?.();
  const problem = await answer.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `The service answered ${answer.status}.`), { status: answer.status });
}

const parsed = (answer) => (answer.status === 204 ? null : answer.json());

export const get = (route, query, options) => call("GET", route, query, options).then(parsed);
export const post = (route, json, query) => call("POST", route, query, { json }).then(parsed);
export const put = (route, json, headers) => call("PUT", route, {}, { json, headers }).then(parsed);
export const patch = (route, json) => call("PATCH", route, {}, { json }).then(parsed);
export const remove = (route, query) => call("DELETE", route, query).then(parsed);
export const upload = (route, file, query, method = "POST") => call(method, route, query, { file }).then(parsed);

/** Gives what is there and its ETag. */
export async function getTagged(route, query) {
  const answer = await call("GET", route, query);
  return [await answer.json(), answer.headers.get("ETag")];
}

export async function everything(route, query) {
  const items = [];
  let cursor;
  do {
    const page = await get(route, { ...query, limit: 1000, cursor });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

/** A plain link could not carry the key. */
export async function download(route, query, name) {
  save(await (await call("GET", route, query)).blob(), name);
}

export function save(blob, name) {
  const href = URL.createObjectURL(blob);
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
