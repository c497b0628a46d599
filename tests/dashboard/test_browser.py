"""The dashboard as people use it."""

import csv
import re

from playwright.sync_api import expect

from tests.dashboard.using import TAG, drawn, every_tab, follow, press
from tests.files import SAMPLES, sample
from tests.service import computed, ok


def test_from_a_forecast_to_the_settlement(visit, tmp_path):
    page = visit("#/states")
    page.get_by_label("Forecast file").set_input_files(SAMPLES / "forecast.csv")
    page.get_by_label("Number of states").fill("2")
    press(page, "Define states")
    expect(page.get_by_role("heading", level=1)).to_have_text("2 states from 24 scenarios")
    drawn(page)
    follow(page, "Create an auction with these states")
    page.get_by_label("Name", exact=True).fill("<b>Monday</b>")
    page.get_by_label("Gate closure").fill("2999-01-01T12:00")
    page.get_by_label("Span").select_option("count")
    press(page, "Announce the auction")
    expect(page.get_by_role("timer")).to_contain_text(re.compile(r"\d+ d \d\d:\d\d:\d\d"))
    auction = page.url[page.url.index("#") :]

    follow(page, "Participants")
    page.get_by_label("Name").fill(TAG)
    press(page, "Enrol")
    key = page.locator(".notice code").inner_text()
    page.go_back()

    bidder = visit(f"{auction}?key={key}")
    bidder.get_by_label("Same in every state").check()
    expect(bidder.get_by_label("State", exact=True)).to_be_disabled()
    bidder.get_by_label("Price (per MWh)").fill("50")
    bidder.get_by_label("Quantity (MW)").fill("20")
    bidder.keyboard.press("Enter")
    expect(bidder.get_by_role("table", name="bids")).to_contain_text("Sell, 1 step, firm")
    assert key not in bidder.url
    expect(page.get_by_role("table", name="bids")).to_contain_text(TAG)

    bids = tmp_path / "bids.csv"
    bids.write_text("participant;side;period;price;quantity\ntown;buy;1;100;1.100\n")
    page.get_by_label("File of bids").set_input_files(bids)
    expect(page.get_by_role("alert")).to_contain_text("Row 2, column 'quantity'")
    page.get_by_label("Decimal mark").select_option("point")
    press(page, "Place 1 bid")
    expect(page.get_by_role("table", name="bids")).to_contain_text("town")
    press(page, "Close and clear")
    page.get_by_role("dialog").get_by_role("button", name="Close and clear").click()

    for name in every_tab(page):
        if name == "Gains":
            expect(page.locator(".chart")).to_contain_text(TAG[:15])
            page.locator(".chart .nsewdrag").hover(position={"x": 3, "y": 30}, force=True)
            expect(page.locator(".hoverlayer")).to_contain_text("town")
        if name == "Bids":
            expect(page.get_by_role("heading", name="Accepted in part: 1.1 MWh of 20.")).to_be_visible()
    follow(page, "Settlement")
    page.get_by_label("North (m/s)").fill("12")
    page.get_by_label("South (m/s)").fill("11")
    press(page, "Record the observation")
    expect(page.get_by_role("dialog")).to_contain_text("Settle in the state \u201cHigh at North")
    press(page, "Settle")
    with page.expect_download() as download:
        press(page, "Download settlement as CSV")
    statements = csv.DictReader(download.value.path().read_text().splitlines())
    assert {row["participant"]: row["payment"] for row in statements} == {TAG: "-55.00", "town": "55.00"}

    bidder.bring_to_front()
    for _ in every_tab(bidder):
        expect(bidder.locator("main")).not_to_contain_text("town")


def test_a_newcomer_lands_on_the_cleared_demo_and_it_fits_a_phone(visit):
    page = visit(width=375)
    expect(page.get_by_text("Passed · equilibrium")).to_be_visible()
    for name in every_tab(page):
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 375, name
    page.get_by_label("View the demo as").select_option("demo-wind")
    follow(page, "Position")
    expect(page.get_by_text("You receive")).to_be_visible()
    page.get_by_label("View the demo as").select_option(label="Another key…")
    page.get_by_label("Your key").fill("wrong")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("unknown or was revoked")


def test_names_stay_text_in_charts_with_many_nodes_and_states(visit, demo):
    link = '<a href="x">%{y}</a>'
    nodes, states = ([f"<b>{n}{link}" for n in range(9)] for _ in range(2))
    lines = [{"id": f"{link}{n}", "from": nodes[n], "to": nodes[n + 1], "capacity": 5} for n in range(8)]
    terms = {"periods": 2, "nodes": nodes, "lines": lines, "states": [{"id": s, "probability": 1 / 9} for s in states]}
    auction, bidder = demo.auction(**terms), demo.enrol("<b>")
    for side, node, price in (("sell", nodes[0], 10), ("buy", nodes[8], 90)):
        bid = {"type": "curve", "side": side, "node": node, "steps": [{"price": price, "quantity": 9}]}
        ok(bidder.put(f"{auction}/bids/{side}/<b>", json=bid), 201)
    computed(demo.admin, f"{auction}/clear")
    page = visit(f"#{auction.removeprefix('/v1')}")
    for name in every_tab(page):
        if name in ("Prices", "Grid"):
            expect(page.locator(".chart").last).to_contain_text("<b>0<a href")
        if name == "Prices":
            page.locator(".chart .nsewdrag").first.hover(force=True)
            expect(page.locator(".hoverlayer").first).to_contain_text(link)


def test_a_grid_from_tables_shows_what_binds_and_how_it_parts_the_prices(visit, demo):
    page = visit("#/auctions")
    follow(page, "New auction")
    page.get_by_label("Name", exact=True).fill("Coupled")
    page.get_by_label("Span").select_option("count")
    page.get_by_label("Table of lines").set_input_files(SAMPLES / "lines.csv")
    expect(page.get_by_role("alert")).to_contain_text("Row 4, column 'period': there is no period 2")
    page.get_by_label("Periods", exact=True).fill("2")
    page.get_by_label("Period length").select_option("5")
    expect(page.get_by_text("2 lines among 4 nodes.")).to_be_visible()
    page.get_by_label("Table of domains").set_input_files(SAMPLES / "domains.csv")
    expect(page.get_by_text("1 domain with 4 constraints among 3 nodes.")).to_be_visible()
    press(page, "Announce the auction")
    expect(page.get_by_text("5 nodes · 1 state · 2 periods of 5 min")).to_be_visible()
    auction = f"/v1{page.url.partition('#')[2]}"
    ok(demo.admin.post(f"{auction}/imports?enrol=true", content=sample("bids-by-zone.csv")))
    computed(demo.admin, f"{auction}/clear")

    for name in every_tab(page):
        if name == "Prices":
            expect(page.locator(".chart .legend")).to_contain_text("Nothing traded")
            page.get_by_text("As a table").click()
            expect(page.get_by_role("row", name="island")).to_have_text("island80.00(1,750.00)")
        if name == "Grid":
            expect(page.get_by_role("table", name="constraints")).to_contain_text("100%16.671,750.00")
            page.get_by_label("From", exact=True).select_option("north")
            page.get_by_label("To", exact=True).select_option("island")
            expect(page.get_by_role("table", name="parts of the spread")).to_contain_text("100.000.660.00")
            page.get_by_label("Period", exact=True).first.select_option("2")
            expect(page.get_by_text("No domain and no line in service joins these nodes")).to_be_visible()
        if name == "Terms":
            expect(page.get_by_role("row", name="cable")).to_contain_text("2%0.5")
            expect(page.get_by_role("table", name="constraints of main")).to_contain_text("1200.60.250")


def test_a_grid_of_only_a_domain_and_a_limit_with_a_warning_and_new_kinds_of_bid(visit, demo):
    tight = {"id": TAG, "ptdf": {"<b>a": 0.5}, "ram": 30}
    terms = {"nodes": ["<b>a", "b"], "domains": [{"id": "<b>", "nodes": ["<b>a", "b"], "constraints": [tight]}]}
    terms |= {"grid_limits": [{"id": "<b>slow", "nodes": {"<b>a": -2}, "ramp": 480, "initial": 0}]}
    day = {"periods": None, "delivery_day": "2026-03-29", "timezone": "Europe/Berlin", "period_minutes": 5}
    auction, bidder = demo.auction(**terms, **day), demo.enrol()
    steps = [{"price": 10, "quantity": 300}]
    bids = [
        {"id": "order", "type": "scalable", "side": "sell", "node": "<b>a", "steps": steps, "fixed_term": 1500},
        {"id": "load", "type": "curve", "side": "buy", "node": "b", "steps": [{"price": 4000, "quantity": 100}]},
        {"id": "hourly", "type": "curve", "side": "sell", "node": "b", "steps": [{"price": 20, "quantity": 5}]},
    ]
    bids[2]["minutes"] = 60
    ok(bidder.post(f"{auction}/bids", json=bids), 201)
    computed(demo.admin, f"{auction}/clear")
    page = visit(f"#{auction.removeprefix('/v1')}", width=375)
    expect(page.get_by_text("276 periods of 5 min")).to_be_visible()
    seen = {}
    for name in every_tab(page):
        assert page.evaluate("() => document.documentElement.scrollWidth") <= 375, name
        seen[name] = page.locator("main").text_content()
        if name == "Grid":
            press(page, "<b>slow")
            expect(page.get_by_role("img", name="Shadow price of <b>slow")).to_be_visible()
    assert "00:00\u2013" in seen["Bids"] and not re.search(r"periods? \d+( to|,|\.)", seen["Bids"])
    assert all("Demand that bid the price cap is not served" in text for text in seen.values())
    assert TAG in seen["Grid"] and "01:55\u201303:00" in seen["Grid"]
    assert "Scalable sell, 1 step, fixed term 1,500" in seen["Bids"] and "1 step, level for 60 min" in seen["Bids"]
    assert "2 \u00d7 net position of <b>a" in seen["Terms"]


def test_a_result_of_the_first_release_opens_on_every_page(visit):
    def without_new_fields(route):
        result, new = route.fetch().json(), ("net_positions", "volumes", "warnings")
        stripped.append(route.request.url)
        route.fulfill(json={name: value for name, value in result.items() if name not in new})

    page, stripped = visit("#/auctions"), []
    page.route(re.compile(r"/result\?"), without_new_fields)
    page.locator("a[href='#/auctions/north-sea']").click()
    assert {"Prices", "Grid"} <= set(every_tab(page)) and stripped
