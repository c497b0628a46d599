"""A trader's work on its bids."""

import csv

import pytest
from playwright.sync_api import expect

from tests.dashboard.using import address, drawn, follow, press, type_in
from tests.service import ok

DAY = {"periods": None, "delivery_day": "2031-01-06", "timezone": "Europe/Berlin"}
PASTE = """(cell, text) => {
  const clipboardData = new DataTransfer();
  clipboardData.setData("text/plain", text);
  cell.dispatchEvent(new ClipboardEvent("paste", { clipboardData, bubbles: true, cancelable: true }));
}"""


def paste(page, cell, text):
    page.get_by_label(f"Quantity (MW), {cell}", exact=True).evaluate(PASTE, text)


def test_a_bid_is_edited_through_a_paste_and_keeps_what_the_form_does_not_show(visit, demo):
    states = [{"id": "=1+1", "probability": 0.5}, {"id": "calm", "probability": 0.5}]
    auction, trader = demo.auction(**DAY, states=states), demo.enrol()
    steps = [{"price": 5, "quantity": 10}, {"price": 20, "price_end": [30] * 24, "quantity": 2, "period": 19}]
    bid = {"type": "curve", "side": "sell", "steps": steps, "risk": {"measure": "worst_case"}}
    ok(trader.put(f"{auction}/bids/wind", json=bid), 201)
    page = visit(address(auction, client=trader))
    follow(page, "Edit")
    expect(page.get_by_text("kept as they are: risk")).to_be_visible()
    page.get_by_role("button", name="Quantity by period and state").first.click()
    with page.expect_download() as download:
        press(page, "Download a template")
    header, *rows = csv.reader(download.value.path().read_text("utf-8-sig").splitlines())
    assert header == ["Period", "'=1+1", "calm"] and rows[18] == ["18:00", "10", "10"]

    filled = [header, *([row[0], f"{hour},5", "3"] for hour, row in enumerate(rows))]
    paste(page, "05:00, calm", "".join("\t".join(row) + "\r\n" for row in filled))
    expect(page.get_by_text("Pasted 48 values.")).to_be_visible()
    paste(page, "22:00, calm", "7\n1,250.5")
    press(page, "Save the bid")
    expect(page.get_by_role("table", name="versions")).to_contain_text("Version 2")
    saved = ok(trader.get(f"{auction}/bids/wind"))
    quantity = {"=1+1": [hour + 0.5 for hour in range(24)], "calm": [3] * 22 + [7, 1250.5]}
    assert saved["steps"] == [{"price": 5, "quantity": quantity}, steps[1]] and saved["risk"] == bid["risk"]
    press(page, "Version 1")
    expect(page.get_by_role("table", name="steps")).to_contain_text("18:00\u201319:00")
    drawn(page)
    # The step of period 19 is drawn from 18.5 to 19.5.
    axis = page.locator(".chart").evaluate("(chart) => chart.layout.xaxis")
    assert (axis["tick0"], axis["labelalias"]["18.5"], axis["labelalias"]["19.5"]) == (0.5, "18:00", "19:00")

    follow(page, "Edit")
    expect(page.get_by_label("Quantity (MW), 23:00, calm")).to_have_value("1250.5")
    ok(trader.put(f"{auction}/bids/wind", json=bid))
    press(page, "Save the bid")
    expect(page.get_by_role("alert")).to_contain_text("changed or withdrawn after you opened it")
    assert ok(trader.get(f"{auction}/bids/wind"))["steps"] == steps


def test_a_bad_paste_names_its_fault_and_changes_nothing(visit, demo):
    page = visit(address(demo.auction(**DAY), client=demo.enrol()))
    page.get_by_label("Quantity (MW)").fill("9")
    press(page, "Quantity by period and state")
    for text, fault in (
        ("1\t2\n3\tx", "Line 2, column 2 of the paste: \u201cx\u201d is not a number"),
        ("1\t2\n3\t", "Line 2, column 2 of the paste: it is empty"),
        ("1\t2\n3", "Line 2 of the paste has 1 cell"),
        ("1\t2\t3", "3 columns, but there is room for 2"),
        ("1\n" * 25, "25 lines, but there is room for 24"),
        ("1,250", "may mark thousands or decimals"),
        ("1,5\t2.5", "has a decimal comma"),
        ("windy\tstormy\n1\t2", "\u201cstormy\u201d is neither a number nor a state"),
        ("wnidy\tcalm\n1\t2", "\u201cwnidy\u201d is neither a number nor a state"),
        ("0:00\t1\t2\n0:30\t1\t2", "Line 2 of the paste: no period here starts at"),
        ("0:00\t1\t2\n00:00\t1\t2", "comes twice"),
    ):
        paste(page, "00:00, windy", text)
        expect(page.get_by_role("alert")).to_contain_text(fault)
        expect(page.get_by_label("Quantity (MW), 00:00, windy")).to_have_value("9")


@pytest.mark.parametrize(
    ("kind", "typed", "placed"),
    [
        (
            "Block",
            {"Price (per MWh)": 40, "Quantity (MW)": 100, "Least share": 0.5},
            {"packages": [{"id": "block-1", "quantity": -100, "price": 40, "min_ratio": 0.5}]},
        ),
        (
            "Plant",
            {"Price (per MWh)": 40, "Quantity (MW)": 140, "Minimum output (MW)": 50, "Cost of a start": 3000},
            {"steps": [{"price": 40, "quantity": 140}], "min_output": 50, "startup_cost": 3000},
        ),
        (
            "Store",
            {"Charge limit (MW)": 10, "Discharge limit (MW)": 8, "Capacity (MWh)": 20, "Share kept on charging": 0.9},
            {"charge_limit": 10, "discharge_limit": 8, "capacity": 20, "charge_efficiency": 0.9},
        ),
    ],
)
def test_a_form_places_its_kind_of_bid_and_copies_it_to_the_next_day(visit, demo, kind, typed, placed):
    auction, trader = demo.auction(**DAY), demo.enrol()
    page = visit(address(auction, client=trader), width=375)
    page.get_by_label("Kind").select_option(label=kind)
    type_in(page, typed)
    press(page, "Place the bid")
    expect(page.get_by_text("bid-1 is in the book.")).to_be_visible()
    assert page.evaluate("() => document.documentElement.scrollWidth") <= 375
    bid = ok(trader.get(f"{auction}/bids/bid-1"))
    assert {name: bid[name] for name in placed} == placed

    tomorrow = demo.auction(**DAY | {"delivery_day": "2031-01-07"})
    page = visit(address(tomorrow, client=trader))
    follow(page, "Copy from an earlier day")
    follow(page, "Copy")
    press(page, "Place the bid")
    expect(page.get_by_role("heading", name="Bid bid-1")).to_be_visible()
    drawn(page)
    assert ok(trader.get(f"{tomorrow}/bids/bid-1")) == bid
