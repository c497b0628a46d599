// Who is signed in. The key stays in this tab and is gone when the tab closes.

import { get, useKey } from "./api.js";
import { address, refresh, remember } from "./router.js";

export const session = {
  who: null,
  demo: undefined,
  ended: null,
  /** The auctioneer or an observer, who both see everything. */
  get isStaff() {
    return this.isAuctioneer || this.who?.role === "observer";
  },
  get isAuctioneer() {
    return this.who?.role === "auctioneer";
  },
  get mayBid() {
    return this.who?.role === "participant" && !this.who.read_only;
  },
};

export async function signIn(key) {
  if (!/^[\x20-\x7e]+$/.test(key)) throw new Error("A key holds only plain letters, digits and signs.");
  session.who = await get("me", {}, { key });
  session.ended = null;
  sessionStorage.setItem("key", key);
  useKey(key, () => signOut("Your key was replaced or revoked. Sign in with the new one."));
}

/** After a rotation: goes on with the new key if the one that it replaced was this tab's. */
export async function carryOn(key) {
  await get("me", {}, { probing: true }).catch((error) => error.status === 401 && signIn(key));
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
