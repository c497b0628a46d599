"""The grid's terms: what is refused, what is relieved, and what a reader is warned of."""

import numpy as np
import pytest
from pytest import approx

from stateclear.clearing import clear
from stateclear.clearing.parts import PartResult, run_part
from stateclear.errors import InvalidInput
from stateclear.market import Market
from stateclear.market.grid.capacities import Capacities
from stateclear.market.grid.domains import FlowBased
from stateclear.market.grid.lines import Lines
from stateclear.market.grid.ramps import Ramps
from stateclear.market.grid.sums import SumBounds
from tests.clearing.test_audit import violations
from tests.markets import TWO_STATES, bid, cleared, curve, market

HYDRO, CITY = curve("hydro", "sell", (10, 300), node="a"), curve("city", "buy", (500, 100), node="b")


def line(name="ab", **fields):
    return {"id": name, "from": "a", "to": "b", "capacity": 200, **fields}


def domain(*constraints, **fields):
    constraints = [{"id": f"c{n}", "ptdf": {"a": ptdf}, "ram": ram} for n, (ptdf, ram) in enumerate(constraints)]
    return {"domains": [{"id": "d", "nodes": ["a", "b"], "constraints": constraints, **fields}]}


def limit(**fields):
    return {"lines": [line()], "grid_limits": [{"id": "g", "lines": {"ab": 1}, **fields}]}


def two_nodes(*bids, **auction):
    return market(*bids, nodes=["a", "b"], **auction)


def warnings(result):
    return {warning["code"]: warning["detail"] for warning in result["warnings"]}


FORCING = [
    ({"lines": [line(reverse_capacity=-150)]}, "capacity of line 'ab'", [100, 100], 2 * 50 * 4500),
    (domain((-0.5, -75)), "constraint 'c0' of domain 'd'", [100, 100], 2 * 25 * 9000),
    (limit(lower=[150, 20]), "bound of grid limit 'g'", [100, 100], 50 * 4500),
    (limit(ramp=30, initial=190), "ramp of grid limit 'g'", [100, 100], (60 + 30) * 4500),
]


@pytest.mark.parametrize("payment", ["uniform", "vcg_redistributed"])
@pytest.mark.parametrize(("terms", "label", "exports", "cost"), FORCING)
def test_what_the_bids_cannot_take_is_relieved(terms, label, exports, cost, payment):
    result = cleared(two_nodes(HYDRO, CITY, periods=2, payment=payment, **terms))
    assert (result["net_positions"]["a"]["all"], result["grid_cost"]) == (approx(exports), approx(cost))
    assert result["welfare"] == approx(2 * 100 * 490 - cost)
    assert label in warnings(result)["grid_limit_relieved"]


@pytest.mark.parametrize("terms", [terms for terms, *_ in FORCING])
@pytest.mark.parametrize("design", ["contingent", "two_stage"])
def test_a_forcing_grid_clears_with_no_bids(terms, design):
    assert "grid_limit_relieved" in warnings(cleared(two_nodes(periods=2, states=TWO_STATES, design=design, **terms)))


def test_a_shift_that_only_the_day_ahead_plan_could_not_keep_level_is_refused():
    terms = {"capacity": {"windy": 9, "calm": 0}, "shift": {"windy": 0, "calm": [9, -4]}, "minutes": 120}
    lines = [line(reactance=1), line("shifter", reactance=1, **terms)]
    assert cleared(two_nodes(periods=2, states=TWO_STATES, lines=lines))["warnings"] == []
    with pytest.raises(InvalidInput, match="within its `minutes`"):
        cleared(two_nodes(periods=2, states=TWO_STATES, lines=lines, design="two_stage"))


def test_a_phase_shifter_that_overloads_a_line_at_rest_is_relieved_only_if_nobody_helps():
    lines = [line(reactance=0.1, capacity=30), line("shifter", reactance=0.1, shift=100)]
    idle, busy = cleared(two_nodes(lines=lines)), cleared(two_nodes(HYDRO, CITY, lines=lines))
    assert (idle["flows"]["ab"]["all"], idle["grid_cost"]) == ([-50], approx(20 * 4500))
    assert (busy["flows"]["ab"]["all"], busy["warnings"]) == ([0], [])


@pytest.mark.parametrize("pricing", ["convex_hull", "marginal", "european"])
def test_a_line_with_losses_burns_no_energy_at_negative_prices(pricing):
    wind, town = curve("wind", "sell", (-50, 300), node="a"), curve("town", "buy", (30, 9), node="b")
    result = cleared(two_nodes(wind, town, lines=[line(loss=0.1)], pricing=pricing))
    assert (result["flows"]["ab"]["all"], result["welfare"]) == (approx([10]), approx(770))


@pytest.mark.parametrize(
    ("terms", "field", "cause"),
    [
        ({"lines": [line(capacity=-20)]}, "lines.0.capacity", "line 'ab' allows no flow in period 1"),
        ({"lines": [line(loss=0.1, reactance=1)]}, "lines.0.loss", "no losses"),
        ({"lines": [line(shift=5)]}, "lines.0.shift", "needs a `reactance`"),
        ({"lines": [line(minutes=90)]}, "lines.0.minutes", "multiple of the auction's 60-minute"),
        ({"lines": [line(minutes=180)]}, "lines.0.minutes", "no whole number of 180-minute"),
        ({"lines": [line(minutes=120, capacity=[9, 50], reverse_capacity=[9, -10])]}, "lines.0", "1 MW in period 2"),
        ({"lines": [line(reactance=1, minutes=120), line("s", reactance=1, shift=[0, 4])]}, "lines.0", "shifters"),
        (domain((1, -10), (-1, 5)), "domains.0.constraints.0", "constraint 'c0' of domain 'd' contradicts"),
        (domain((0, -1)), "domains.0.constraints.0", "contradicts"),
        (domain((1, [1, 2, 3])), "domains.0.constraints.0.ram", "3 numbers"),
        (domain(long_term=[{"from": "a", "to": "x", "capacity": 1}]), "domains.0.long_term.0.to", "unknown node"),
        (limit(lower=250), "grid_limits.0", "grid limit 'g' contradicts"),
        (limit(ramp=10, initial=250), "grid_limits.0", "40 MW in period 1"),
        (limit(lower=5, upper=[5, 4]), "grid_limits.0.lower", "period 2"),
        (limit(), "grid_limits.0.upper", "limits nothing"),
        (limit(upper=1, initial=0), "grid_limits.0.initial", "needs a `ramp`"),
        (limit(upper=1, lines={"ba": 1}), "grid_limits.0.lines.ba", "unknown line"),
    ],
)
def test_terms_that_contradict_themselves_are_refused(terms, field, cause):
    with pytest.raises(InvalidInput) as refusal:
        cleared(two_nodes(periods=2, **terms))
    assert ".".join(map(str, refusal.value.path)) == f"auction.{field}"
    assert cause in refusal.value.message


@pytest.mark.parametrize(
    ("kind", "terms", "fault"),
    [
        (FlowBased, domain((1, 20)), "flow-based constraint is exceeded"),
        (SumBounds, limit(upper=20), "passes its limit"),
        (Ramps, limit(ramp=20, initial=0), "ramps too fast"),
        (Capacities, {"lines": [line(reverse_capacity=-150)]}, "exceeds its line's capacity"),
    ],
)
def test_the_audit_catches_a_limit_that_was_built_too_wide(monkeypatch, kind, terms, fault):
    real = kind.build

    def widened(self, routes):
        rows = routes.builder.rows
        routes.builder.rows = lambda shape, *bounds, **named: rows(shape, *[b for b in bounds if np.ndim(b) == 0])
        real(self, routes)
        del routes.builder.rows

    monkeypatch.setattr(kind, "build", widened)
    assert fault in violations(two_nodes(HYDRO, CITY, **terms))


def test_the_audit_catches_a_line_that_carries_both_ways(monkeypatch):
    monkeypatch.setattr(Lines, "_keep_one_way", lambda *_: None)
    assert "out of balance" in violations(two_nodes(curve("w", "sell", (-50, 9), node="a"), lines=[line(loss=0.1)]))


def test_what_the_grid_adds_to_a_part_survives_the_way_from_a_worker():
    terms = domain((1, 20), (-1, 20)) | limit(lower=150)
    parsed = Market.model_validate(
        two_nodes(HYDRO, curve("city", "buy", (4000, [90, 900]), node="b"), periods=2, **terms)
    )

    def through_json(market, parts, progress):
        return [PartResult.model_validate_json(run_part(market, part).model_dump_json()) for part in parts]

    result = clear(parsed, runner=through_json)
    assert result == clear(parsed)
    assert {"grid_limit_relieved", "unserved_demand"} <= {warning.code for warning in result.warnings}


def test_unserved_demand_is_named_by_place_and_not_by_bid():
    load = curve("secret", "buy", (4000, [100, 777]), node="b")
    result = cleared(two_nodes(HYDRO, load, periods=2, lines=[line()]))
    assert warnings(result) == {
        "unserved_demand": "Demand that bid the price cap is not served in full at node 'b' in period 2."
    }
    assert result["volumes"] == {"a": {"all": [0, 0]}, "b": {"all": [100, 200]}}


def test_a_price_beyond_the_cap_names_its_cause():
    firm = curve("firm", "sell", (3000, 10), firm=True)
    load = curve("load", "buy", (4000, {"windy": 4, "calm": 10}))
    rare = [{"id": "windy", "probability": 0.1}, {"id": "calm", "probability": 0.9}]
    result = cleared(market(firm, load, states=rare))
    assert result["prices_if_state"]["system"]["windy"][0] < -500
    assert "firm trades" in warnings(result)["price_below_floor"]


@pytest.mark.parametrize("price", [4000, 500])
def test_a_plant_that_the_european_rule_rejects_while_load_goes_unserved(price):
    plant = bid("plant", "thermal", steps=[{"price": 50, "quantity": 200}], startup_cost=100, min_output=10)
    document = market(plant, curve("load", "buy", (price, 100)), curve("wind", "sell", (0, 40)))
    assert "plant_rejected" in warnings(cleared(document | {"auction": {"periods": 1, "pricing": "european"}}))
    assert warnings(cleared(document)) == {}


def test_a_firm_line_that_trips_in_one_state_is_warned_of():
    lines = [line(reactance=1, firm=True, capacity={"windy": 0, "calm": 50}), line("other", reactance=1)]
    assert "'ab'" in warnings(cleared(two_nodes(HYDRO, CITY, lines=lines, states=TWO_STATES)))["line_held_idle"]
