"""A week of auctions with each mistake that a pilot sees, and statements that add up."""

import csv
import io
from decimal import Decimal

from openpyxl import load_workbook

from app.exchange.jobs.examples import LOAD, WIND
from tests.service import computed, everything, ok, refused, unique

LINE = {"id": "ab", "from": "a", "to": "b", "capacity": 8}


def sell(price, quantity, node):
    return WIND | {"node": node, "steps": [{"price": price, "quantity": quantity}]}


def exact(response):
    ok(response)
    return response.json(parse_float=Decimal)


def test_a_week_with_mistakes(service):
    admin, week = service.admin, unique("week")
    wind, gas, city = (service.enrol(name) for name in ("wind", "gas", "city"))
    forecast = {"scenarios": [[4], [5], [11], [12]], "count": 2, "variables": [{"name": "wind speed", "unit": "m/s"}]}
    definition = computed(admin, "/v1/state-definitions", forecast)
    calm, windy = (state["id"] for state in definition["states"])
    start = max([0, *(notice["number"] for notice in everything(wind, "/v1/notices", limit=1000))])

    def announce(day, **terms):
        terms |= {"id": f"{week}-{day}", "delivery_day": f"1991-01-0{day}"}
        auction = f"/v1/auctions/{ok(admin.post('/v1/auctions', json=terms), 201)['id']}"
        ok(wind.put(f"{auction}/bids/w", json=sell(0, {calm: 2, windy: 8}, "a")), 201)
        ok(gas.put(f"{auction}/bids/g", json=sell(50.01, 30, "b")), 201)
        ok(city.put(f"{auction}/bids/c", json=LOAD | {"node": "b", "steps": [{"price": 200, "quantity": 10}]}), 201)
        return auction

    def publish(auction):
        job = ok(admin.post(f"{auction}/clear?wait=60"))
        refused(city.get(f"{auction}/result"), 409)
        assert ok(admin.post(f"{auction}/publish", json={"job": job["id"]}))["status"] == "cleared"

    def settle(auction, observation=11.5):
        publish(auction)
        return ok(admin.post(f"{auction}/outcome", json={"observation": [observation]}))

    grid = {"nodes": ["a", "b"], "lines": [LINE], "state_definition": definition["id"]}
    settle(announce(1, timezone="Europe/Oslo", currency="EUR", review=True, public=True, **grid))
    like = {"like": f"{week}-1"}

    # A mistyped capacity is mended, and nobody bids again.
    second = announce(2, **like, lines=[LINE | {"capacity": 0.8}])
    assert computed(admin, f"{second}/clear")["flows"]["ab"][windy][0] == 0.8
    assert ok(admin.patch(second, json={"lines": [LINE], "reason": "It is 8 MW."}))["status"] == "closed"
    settle(second)

    # A slip of 900,000 MW is found by the review, and struck.
    third = announce(3, **like)
    ok(gas.put(f"{third}/bids/slip", json=sell(1, 900_000, "b")), 201)
    reviewed = ok(admin.post(f"{third}/clear?wait=60"))
    [finding] = ok(admin.get(f"{third}/review"))["findings"]
    assert (finding["code"], finding["participant"], finding["bid"]) == ("unusual_quantity", gas.id, "slip")
    ok(admin.post(f"{third}/strikes", json={"participant": gas.id, "bid": "slip", "reason": "A slip."}))
    ok(admin.post(f"{third}/clear?wait=60"))
    refused(admin.post(f"{third}/publish", json={"job": reviewed["id"]}), 409)
    settle(third)
    refused(admin.patch(third, json={"price_cap": 300}), 409)

    # A wind speed of 125 m/s for 1.25 is warned of, and corrected.
    fourth = announce(4, **like)
    assert [warning["code"] for warning in settle(fourth, 125)["warnings"]] == ["observation_outside_forecast"]
    ok(admin.post(f"{fourth}/outcome/corrections", json={"observation": [1.25], "reason": "A lost point."}))
    first, latest = ok(wind.get(f"{fourth}/settlement?version=1")), ok(wind.get(f"{fourth}/settlement"))
    assert [each["participants"][wind.id]["delivery"]["a"][0] for each in (first, latest)] == [-8, -2]
    assert (latest["observation"], latest["version"], latest["reason"]) == ([1.25], 2, "A lost point.")

    # A plant that delivers nothing pays for it.
    fifth = announce(5, **like)
    settle(fifth)
    metered = {gas.id: {"b": [0] * 24}, city.id: {"b": [9.5] * 24}}
    ok(admin.put(f"{fifth}/metering", json={"metered": metered, "short_price": 300.005, "long_price": {"b": 10}}))
    statement = exact(gas.get(f"{fifth}/settlement"))["participants"][gas.id]
    assert (statement["imbalance"], statement["imbalance_payment"]) == ({"b": [2] * 24}, Decimal("14400.24"))

    # One day is cancelled, and one is closed too early and reopened.
    ok(admin.post(f"{announce(6, **like)}/cancel", json={"reason": "Announced by mistake."}))
    seventh = announce(7, **like)
    ok(admin.post(f"{seventh}/close"))
    ok(admin.post(f"{seventh}/reopen", json={"reason": "Too early."}))
    ok(gas.put(f"{seventh}/bids/g", json=sell(60, 30, "b")))
    settle(seventh)

    days = {"from": "1991-01-01", "to": "1991-01-07"}
    accounts = exact(admin.get("/v1/statements", params=days))["participants"]
    energy_price = 5 * Decimal("50.01") + 60  # gas is at the margin in both states of six days
    assert accounts[city.id]["total"] == 240 * energy_price - 120
    assert accounts[gas.id]["total"] == -120 * energy_price + Decimal("14400.24")
    for name, account in accounts.items():
        assert account["total"] == sum(line["payment"] + line["imbalance_payment"] for line in account["lines"])
        assert [line["delivery_day"][-1] for line in account["lines"]] == list("123457"), name
    kept = [exact(admin.get(f"/v1/auctions/{week}-{day}/settlement")) for day in "123457"]
    balance = sum(each["operator_balance"] + each.get("imbalance_balance", 0) for each in kept)
    assert sum(account["total"] for account in accounts.values()) == balance
    assert exact(gas.get("/v1/statements", params=days))["participants"] == {gas.id: accounts[gas.id]}

    rows = list(csv.DictReader(io.StringIO(admin.get("/v1/statements", params=days | {"format": "csv"}).text)))
    assert (sum(Decimal(row["total"]) for row in rows), rows[0]["currency"]) == (balance, "EUR")
    workbook = load_workbook(io.BytesIO(city.get("/v1/statements", params=days | {"format": "xlsx"}).content))
    assert [cell.value for cell in workbook["totals"][2]] == [city.id, float(accounts[city.id]["total"]), "EUR"]
    assert workbook["statements"]["B2"].value.day == 1

    def reasons(client):
        return [notice["reason"] for notice in everything(client, "/v1/notices", after=start) if notice["reason"]]

    assert reasons(gas) == ["It is 8 MW.", "A slip.", "A lost point.", "Announced by mistake.", "Too early."]
    assert reasons(wind) == [reason for reason in reasons(gas) if reason != "A slip."]
    public = ok(service.anyone.get(f"/v1/public/auctions/{week}-3"))
    assert (public["firm_prices"]["b"][0], public["volumes"]["b"][calm][0], public["currency"]) == (50.01, 10, "EUR")
    assert "participants" not in public
    refused(service.anyone.get(f"/v1/public/auctions/{week}-6"), 404)
    listed = ok(admin.get("/v1/auctions", params={"from": "1991-01-05", "to": "1991-01-09", "status": "settled"}))
    assert [auction["id"] for auction in listed["items"]] == [f"{week}-7", f"{week}-5"]
