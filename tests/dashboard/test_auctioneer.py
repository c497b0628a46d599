"""An auctioneer's days, mistakes included."""

import csv
import json
import re

from playwright.sync_api import expect

from tests.dashboard.using import TAG, address, answer, drawn, every_tab, follow, press, type_in
from tests.service import computed, ok, refused, unique

DAY = {"periods": None, "timezone": "Europe/Berlin", "currency": "EUR"}


def test_a_slip_is_found_in_the_review_struck_and_the_result_published(visit, demo):
    auction, clients = demo.worked_example(review=True)
    slip = {"type": "curve", "side": "buy", "steps": [{"price": 4000, "quantity": 900_000}]}
    clumsy = demo.enrol("clumsy")
    ok(clumsy.put(f"{auction}/bids/slip", json=slip), 201)
    trader, page = visit(address(auction, client=clumsy)), visit(address(auction))
    press(page, "Close and clear")
    answer(page, "Close and clear")
    findings = page.get_by_role("table", name="findings")
    expect(findings).to_contain_text("The price is at the cap")
    assert {"Review", "Prices", "Manage"} <= set(every_tab(page))
    refused(clumsy.get(f"{auction}/result"), 409)
    expect(trader.get_by_text("The result appears here once it is published.")).to_be_visible()

    follow(page, "Review")
    findings.get_by_role("row", name="900,000 MW").get_by_role("button", name="Strike").click()
    page.get_by_label("Reason").fill(TAG)
    answer(page, "Strike the bid")
    press(page, "Clear")
    expect(page.get_by_text("Nothing looks wrong.")).to_be_visible()
    press(page, "Publish the result")
    with page.expect_request(re.compile("/publish")) as publication:
        answer(page, "Publish")
    expect(page.get_by_text("The result is published.")).to_be_visible()
    assert publication.value.post_data_json == {"job": ok(demo.admin.get(auction))["clearing_job"]}
    assert ok(clients["load"].get(f"{auction}/result"))["prices"]["system"] == {"windy": [10], "calm": [40]}

    trader.get_by_role("link", name=re.compile(r"Notices ?\d+\+? new")).click()
    expect(trader.get_by_role("row", name="Bid struck")).to_contain_text(f"Reason: {TAG}")
    drawn(trader)
    ok(demo.admin.post(f"{auction}/outcome", json={"state": "calm"}))
    expect(trader.get_by_role("row").nth(1)).to_contain_text("The state that occurred is 'calm'")
    rival = visit(address("/notices", client=clients["wind"]))
    expect(rival.get_by_role("table", name="notices")).not_to_contain_text("slip")


def test_terms_are_amended_postponed_reopened_repeated_and_cancelled(visit, demo):
    lines = [{"id": "cable", "from": "a", "to": "b", "capacity": 5, "loss": 0.02}]
    terms = {"delivery_day": "2031-03-29", "gate_closure": "2031-03-28T12:00:00+01:00", "nodes": ["a", "b"]}
    auction = demo.auction(**DAY, **terms, lines=lines)
    trader = visit(address(auction, client=demo.enrol()))
    trader.get_by_label("Price (EUR/MWh)").fill("7")
    page = visit(address(auction, "/manage"))
    type_in(page, {"Name": "Saturday", "Capacity of cable": 500, "Reason to amend": "A typo."})
    page.get_by_label("Public prices").check()
    with page.expect_request(lambda call: call.method == "PATCH") as amendment:
        press(page, "Amend the terms")
    expect(page.get_by_role("heading", level=1)).to_have_text("Saturday")
    assert set(amendment.value.post_data_json) == {"name", "lines", "public", "reason"}
    [line] = ok(demo.admin.get(auction))["auction"]["lines"]
    assert (line["capacity"], line["loss"]) == (500, 0.02)
    expect(trader.get_by_text("This auction has changed since you opened it.")).to_be_visible()
    expect(trader.get_by_label("Price (EUR/MWh)")).to_have_value("7")

    page.get_by_text("All terms as JSON").click()
    written = json.loads(page.get_by_label("Terms", exact=True).input_value())
    type_in(page, {"Terms": json.dumps(written | {"prize_cap": 1}), "Reason for these terms": "New rules."})
    press(page, "Amend from JSON")
    expect(page.get_by_role("alert")).to_contain_text("rize_cap: unknown field")
    type_in(page, {"Terms": json.dumps(written | {"price_cap": 900})})
    press(page, "Amend from JSON")
    expect(page.get_by_label("Price cap (EUR/MWh)")).to_have_value("900")

    type_in(page, {"New gate closure": "2031-03-30T12:00", "Reason to postpone": "An outage."})
    press(page, "Postpone")
    expect(page.get_by_role("dialog")).to_contain_text("Delivery starts before that")
    answer(page, "Cancel")
    assert ok(demo.admin.get(auction))["gate_closure"] == "2031-03-28T11:00:00Z"
    ok(demo.admin.post(f"{auction}/close"))
    type_in(page, {"Reason to reopen": "Closed too soon."})
    press(page, "Reopen the gate")
    expect(page.get_by_text("The gate is open again.")).to_be_visible()

    follow(page, "Announce the next like it")
    expect(page.get_by_label("Delivery day")).to_have_value("2031-03-30")
    type_in(page, {"Name": "Monday", "Delivery day": "2031-03-31"})
    press(page, "Announce the auction")
    expect(page.get_by_role("heading", level=1)).to_have_text("Monday")
    monday = ok(demo.admin.get(f"/v1{page.url.partition('#')[2]}"))
    # Noon in Berlin again, although summer time has begun.
    assert (monday["gate_closure"], monday["auction"]["price_cap"]) == ("2031-03-30T10:00:00Z", 900)
    follow(page, "Manage")
    press(page, "Cancel the auction")
    page.get_by_role("dialog").get_by_label("Reason").fill("Announced twice.")
    answer(page, "Cancel the auction")
    expect(page.get_by_text("This auction is cancelled.")).to_be_visible()

    follow(page, "Auctions")
    listed = page.get_by_role("table", name="auctions").get_by_role("link")
    page.get_by_label("Status").select_option("cancelled")
    expect(listed).to_have_text(["Monday"])
    page.get_by_label("Status").select_option("")
    page.get_by_label("Delivery day").fill("2031-03-29")
    expect(listed).to_have_text(["Saturday"])


def test_an_outcome_is_questioned_corrected_and_metered_into_the_statements(visit, demo, tmp_path):
    definition = ok(demo.admin.get("/v1/auctions/north-sea"))["state_definition"]
    auction, clients = demo.auction(**DAY, delivery_day="2020-01-06", states=None, state_definition=definition), {}
    for side, price in (("sell", 10), ("buy", 30)):
        clients[side] = demo.enrol(side)
        bid = {"type": "curve", "side": side, "steps": [{"price": price, "quantity": 5}]}
        ok(clients[side].put(f"{auction}/bids/a", json=bid), 201)
    computed(demo.admin, f"{auction}/clear")
    seller = clients["sell"]
    page = visit(address(auction, "/settlement"))
    speeds = page.get_by_label("(m/s)")
    speeds.first.fill("125")
    speeds.last.fill("11")
    press(page, "Record the observation")
    expect(page.get_by_role("dialog")).to_contain_text("was 125, far outside its forecast")
    assert ok(demo.admin.get(auction))["status"] == "cleared"
    answer(page, "Settle")
    type_in(page, {"Reason to correct": "A lost point."})
    speeds.first.fill("2.5")
    press(page, "Correct the outcome")
    answer(page, "Settle")
    expect(page.get_by_text("The reason for version 2: A lost point.")).to_be_visible()

    readings = tmp_path / "readings.csv"
    readings.write_text("participant,period,metered\n" + "".join(f"{seller.id},{n + 1},-4\n" for n in range(24)))
    page.get_by_label("Table of readings").set_input_files(readings)
    type_in(page, {"Short price (EUR/MWh)": 50, "Long price (EUR/MWh)": 5})
    press(page, "Record the readings")
    expect(page.get_by_text("These have contracts at a node without a reading")).to_be_visible()

    trader = visit(address(auction, "/settlement", seller))
    expect(trader.get_by_role("table", name="statements")).to_contain_text("Receives 2,400.00240Pays 1,200.00")
    expect(trader.get_by_text("2.5 · 11")).to_be_visible()
    trader.get_by_label("Version").select_option("1")
    expect(trader.get_by_text("125 · 11")).to_be_visible()
    trader.get_by_role("link", name="Notices").click()
    expect(trader.get_by_role("row", name="A lost point.")).to_contain_text("occurred is \u201cLow at German Bight")
    follow(trader, "Statements")
    type_in(trader, {"First day": "2020-01-01", "Last day": "2020-01-31"})
    expect(trader.get_by_text("Receives 1,200.00 EUR")).to_be_visible()
    with trader.expect_download() as download:
        press(trader, "Download statements as CSV")
    [line] = csv.DictReader(download.value.path().read_text().splitlines())
    assert (line["participant"], float(line["total"])) == (seller.id, -1200)


def test_limits_and_named_keys_and_what_a_reader_is_offered(visit, demo):
    auction, clients = demo.worked_example(review=True)
    load = clients["load"]
    page = visit(f"#/participants?id={load.id}")
    type_in(page, {"Credit": 5000, "Most bought (MW)": 20})
    press(page, "Set the limits")
    expect(page.locator(".figures")).to_contain_text("Credit in use1,100.00")
    assert ok(load.get(f"/v1/participants/{load.id}/limits"))["max_buy"] == 20

    def issued(name):
        return page.locator(".notice", has_text=name).locator("code").inner_text()

    follow(page, "Keys")
    regulator, screen = unique("regulator"), unique("screen")
    type_in(page, {"Name": regulator})
    press(page, "Issue the key")
    observer = demo.client(issued(regulator))
    type_in(page, {"Name": screen})
    page.get_by_label("Role").select_option("participant")
    page.get_by_label("Participant", exact=True).select_option(load.id)
    page.get_by_label("Read-only").check()
    press(page, "Issue the key")
    reader = demo.client(issued(screen))

    changing = re.compile("Withdraw|Edit|Copy|Place|Strike|Publish|[Cc]lear|Manage|Announce|Enrol|Issue|Rotate|Revoke")

    def offers_no_change(tab, text):
        expect(tab.locator("main")).to_contain_text(text)
        drawn(tab)
        expect(tab.locator("main :is(a, button)", has_text=changing)).to_have_count(0)
        expect(tab.locator("main form, main input[type=file]")).to_have_count(0)

    offers_no_change(visit(address(auction, client=reader)), "Buy, 1 step")
    watcher = visit(address(auction, client=observer))
    offers_no_change(watcher, clients["wind"].id)
    computed(demo.admin, f"{auction}/clear")
    offers_no_change(watcher, "Findings")
    for section, text in (("Participants", "Credit in use"), ("Keys", screen)):
        follow(watcher, section)
        offers_no_change(watcher, text)

    page.get_by_role("row", name=regulator).get_by_role("button", name="Rotate").click()
    answer(page, "Rotate")
    assert ok(demo.client(issued(regulator)).get("/v1/me"))["role"] == "observer"
    refused(observer.get("/v1/me"), 401)
    page.get_by_role("row", name=screen).get_by_role("button", name="Revoke").click()
    answer(page, "Revoke")
    expect(page.get_by_role("row", name=screen)).to_contain_text("Revoked")
    refused(reader.get("/v1/me"), 401)
