// The address after the #: a path, and the choices made on the page.

export function address() {
  const [path, query] = location.hash.slice(1).split("?");
  return { path: path.split("/").filter(Boolean), query: new URLSearchParams(query) };
}

export function link(path, query = {}) {
  const search = String(new URLSearchParams(query));
  return `#/${path.filter(Boolean).map(encodeURIComponent).join("/")}${search && "?"}${search}`;
}

export function go(path, { replace = false, query } = {}) {
  history[replace ? "replaceState" : "pushState"](null, "", link(path, query));
  refresh();
}

export function refresh() {
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** Keeps a choice in the address, so that the view can be reloaded and shared. */
export function remember(name, value) {
  const { path, query } = address();
  if (value == null) query.delete(name);
  else query.set(name, value);
  history.replaceState(null, "", link(path, query));
}

/** Calls `work` again and again until the page is left. */
export async function every(milliseconds, signal, work) {
  while (true) {
    await new Promise((resolve) => setTimeout(resolve, milliseconds));
    if (signal.aborted) return;
    if (!document.hidden) await work();
  }
}
