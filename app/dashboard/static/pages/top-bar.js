import { refresh } from "../router.js";
import { session, signIn, signOut } from "../session.js";
import { h } from "../ui/dom.js";
import { select } from "../ui/forms.js";

export function topBar(section) {
  const logo = h("img", { src: "dashboard/logo.svg", alt: "", width: 24, height: 24 });
  const brand = h("a", { class: "brand", href: "#/auctions" }, logo, "Stateclear");
  if (!session.who) return [brand];
  const item = (name, text) => h("a", { href: `#/${name}`, "aria-current": name === section && "page" }, text);
  const items = [
    item("auctions", "Auctions"),
    item("states", "States"),
    session.isAuctioneer && item("participants", "Participants"),
  ];
  const nav = h("nav", { "aria-label": "Sections" }, items, h("a", { href: "docs" }, "API"));
  return [brand, nav, h("div", { class: "who" }, demoRoles() ?? signedIn())];
}

function signedIn() {
  const leave = h("button", { type: "button", class: "small", onclick: () => signOut() }, "Sign out");
  return [h("span", {}, session.who.participant ?? "Auctioneer"), leave];
}

function demoRoles() {
  const keys = new Map(session.demo && [["", session.demo.auctioneer], ...Object.entries(session.demo.participants)]);
  const current = session.who.participant ?? "";
  if (!keys.has(current)) return null;
  const onchange = ({ target }) => {
    if (!keys.has(target.value)) return signOut();
    signIn(keys.get(target.value)).then(refresh, (error) => signOut(error.message));
  };
  const roles = [...[...keys.keys()].map((name) => [name, name || "Auctioneer"]), ["?", "Another key…"]];
  return h("label", {}, h("span", {}, "View the demo as"), select(roles, current, { onchange }));
}
