"""The dashboard as people use it."""

import csv
import re

from playwright.sync_api import expect

from tests.files import SAMPLES
from tests.service import computed, ok

TAG = '<img src=x onerror="alert(1)">'


def press(page, name):
    page.get_by_role("button", name=name, exact=True).last.click()


def follow(page, name):
    page.get_by_role("link", name=name, exact=True).first.click()


def drawn(page):
    expect(page.locator("[aria-busy], .loading, .chart:not([data-drawn])")).to_have_count(0)
    expect(page.get_by_role("alert")).to_have_count(0)
    expect(page.locator("img[src=x], main b, .chart a")).to_have_count(0)


def every_tab(page):
    """Opens each tab by keyboard, and yields its name once it is drawn."""
    tabs = page.get_by_role("navigation", name="This auction")
    expect(tabs).to_contain_text("Overview")
    for name in tabs.get_by_role("link").all_inner_texts():
        tabs.get_by_role("link", name=name).press("Enter")
        expect(tabs.locator("[aria-current]")).to_have_text(name)
        drawn(page)
        yield name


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
    expect(page.get_by_role("dialog")).to_contain_text("Settle in the state s2?")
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
