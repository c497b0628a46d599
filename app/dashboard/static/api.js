// Calls to the public API. A refusal becomes an Error with the problem's own words.

let signedIn = { key: null };

export function useKey(key, onRefused) {
  signedIn = { key, onRefused };
}

/** A path with each value put in as one segment. */
export function path(parts, ...values) {
  return String.raw(parts, ...values.map(encodeURIComponent));
}

async function call(method, route, query = {}, { json, file, headers = {}, key = signedIn.key } = {}) {
  const pairs = Object.entries(query).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const search = new URLSearchParams(pairs.filter(([, value]) => value != null && value !== ""));
  const type = json === undefined ? "application/octet-stream" : "application/json";
  let answer;
  try {
    answer = await fetch(`v1/${route}?${search}`, {
      method,
      body: file ?? JSON.stringify(json),
      headers: { Authorization: `Bearer ${key}`, "Content-Type": type, ...headers },
    });
  } catch {
    throw new Error(`The service does not answer${file ? ", or the file has changed since you chose it" : ""}.`);
  }
  if (answer.ok) return answer;
  if (answer.status === 401 && key === signedIn.key) signedIn.onRefused?.();
  const problem = await answer.json().catch(() => ({}));
  throw Object.assign(new Error(problem.detail ?? `The service answered ${answer.status}.`), { status: answer.status });
}

const parsed = (answer) => (answer.status === 204 ? null : answer.json());

export const get = (route, query, options) => call("GET", route, query, options).then(parsed);
export const post = (route, json, query) => call("POST", route, query, { json }).then(parsed);
export const put = (route, json, headers) => call("PUT", route, {}, { json, headers }).then(parsed);
export const remove = (route, query) => call("DELETE", route, query).then(parsed);
export const upload = (route, file, query) => call("POST", route, query, { file }).then(parsed);

export async function everything(route) {
  const items = [];
  let cursor;
  do {
    const page = await get(route, { limit: 1000, cursor });
    items.push(...page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

/** A plain link could not carry the key. */
export async function download(route, query, name) {
  const href = URL.createObjectURL(await (await call("GET", route, query)).blob());
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
