// Who is signed in. The key stays in this tab and is gone when the tab closes.

import { get, useKey } from "./api.js";
import { address, refresh, remember } from "./router.js";

export const session = {
  who: null,
  demo: undefined,
  ended: null,
  get isAuctioneer() {
    return this.who?.role === "auctioneer";
  },
};

export async function signIn(key) {
  if (!/^[\x20-\x7e]+$/.test(key)) throw new Error("A key holds only plain letters, digits and signs.");
  session.who = await get("me", {}, { key });
  session.ended = null;
  sessionStorage.setItem("key", key);
  useKey(key, () => signOut("Your key was replaced or revoked. Sign in with the new one."));
}

export function signOut(reason = null) {
  Object.assign(session, { who: null, ended: reason });
  sessionStorage.setItem("key", "");
  useKey(null);
  refresh();
}

/** Signs in with the key in the address, this tab's key, or the demo's. */
export async function resume() {
  const linked = address().query.get("key");
  if (linked) remember("key", null);
  if (session.demo === undefined) {
    session.demo = await fetch("dashboard/demo.json")
      .then((answer) => answer.json())
      .catch(() => null);
  }
  if (session.who && !linked) return;
  const kept = sessionStorage.getItem("key");
  for (const key of kept === "" ? [linked] : [linked, kept, session.demo?.auctioneer]) {
    try {
      if (key) return await signIn(key);
    } catch (error) {
      if (error.status !== 401) throw error;
      session.ended = "That key is unknown or was revoked.";
    }
  }
}
