import { refresh } from "../router.js";
import { session, signIn } from "../session.js";
import { card, heading } from "../ui/blocks.js";
import { h, soft } from "../ui/dom.js";
import { action, field, form, input } from "../ui/forms.js";
import { notice } from "../ui/notices.js";

export function signInPage() {
  const key = input({ type: "password", required: true, autofocus: true, placeholder: "sc_…" });
  const outlet = h("div");
  const enter = (value) => signIn(value.trim()).then(refresh);
  return h(
    "div",
    { class: "gate stack" },
    heading("Sign in", { about: "Day-ahead electricity auctions whose contracts depend on the state of the world." }),
    session.ended && notice("warn", session.ended),
    card(
      null,
      {},
      form("Sign in", () => enter(key.value), field("Your key", key, "It is kept in this tab only.")),
    ),
    session.demo && action("Open the demo", outlet, () => enter(session.demo.auctioneer)),
    outlet,
    soft("Participants get their key from the auctioneer. The auctioneer's is printed at the service's first start."),
  );
}
