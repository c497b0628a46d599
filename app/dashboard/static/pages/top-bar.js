import { sentence } from "../format.js";
import { refresh } from "../router.js";
import { session, signIn, signOut } from "../session.js";
import { h } from "../ui/dom.js";
import { select } from "../ui/forms.js";
import { newsMark } from "./notices.js";

export function topBar(section, signal) {
  const logo = h("img", { src: "dashboard/logo.svg", alt: "", width: 24, height: 24 });
  const brand = h("a", { class: "brand", href: "#/auctions" }, logo, "Stateclear");
  if (!session.who) return [brand];
  const item = (name, text) => h("a", { href: `#/${name}`, "aria-current": name === section && "page" }, text);
  const items = [
    item("auctions", "Auctions"),
    item("states", "States"),
    item("statements", "Statements"),
    session.isStaff ? [item("participants", "Participants"), item("keys", "Keys")] : item("account", "Account"),
    item("notices", ["Notices", section !== "notices" && newsMark(signal)]),
  ];
  const nav = h("nav", { "aria-label": "Sections" }, items, h("a", { href: "docs" }, "API"));
  return [brand, nav, h("div", { class: "who" }, demoRoles() ?? signedIn())];
}

function signedIn() {
  const leave = h("button", { type: "button", class: "small", onclick: () => signOut() }, "Sign out");
  const { participant, role, name, read_only: readOnly } = session.who;
  const words = [participant ?? sentence(role), name, participant && readOnly && "read-only"];
  return [h("span", {}, words.filter(Boolean).join(" · ")), leave];
}

function demoRoles() {
  const keys = new Map(session.demo && [["", session.demo.auctioneer], ...Object.entries(session.demo.participants)]);
  const current = session.who.participant ?? "";
  if (!keys.has(current) || session.who.name) return null;
  const onchange = ({ target }) => {
    if (!keys.has(target.value)) return signOut();
    signIn(keys.get(target.value)).then(refresh, (error) => signOut(error.message));
  };
  const roles = [...[...keys.keys()].map((name) => [name, name || "Auctioneer"]), ["?", "Another key…"]];
  return h("label", {}, h("span", {}, "View the demo as"), select(roles, current, { onchange }));
}
