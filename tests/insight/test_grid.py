"""Which constraints bind, what they cost, and how they make up a spread."""

from itertools import permutations

import pytest
from pytest import approx

from stateclear.errors import InvalidInput
from stateclear.formats import grid_reports, reports
from stateclear.insight.curves import curves_of
from stateclear.insight.spreads import spread_between
from stateclear.insight.summary import summarise
from stateclear.market import Market, Result
from tests.markets import cleared, coupled_market, curve, market, table

TOWNS = [
    curve("hydro", "sell", (10, 300), node="a"),
    curve("town", "buy", (500, 50), node="a"),
    curve("gas", "sell", (50, 300), node="b"),
    curve("city", "buy", (500, 100), node="b"),
]
DOMAIN = {"id": "core", "nodes": ["a", "b"], "constraints": [{"id": "tight", "ptdf": {"a": 0.5}, "ram": 30}]}


def line(capacity, name="ab", **fields):
    return {"id": name, "from": name[0], "to": name[1], "capacity": capacity, **fields}


def solved(*bids, **auction):
    document = market(*bids or TOWNS, **{"nodes": ["a", "b"]} | auction)
    return Market.model_validate(document).frame, cleared(document)


def parts(spread):
    return {(part.kind, part.id): part.amount for part in spread.parts}


def rows(report):
    return [dict(zip(report.columns, row, strict=True)) for row in report.rows]


@pytest.mark.parametrize(
    ("grid", "expected"),
    [
        ({"lines": [line(200)]}, {}),
        ({"lines": [line(60)]}, {("line", "ab"): 40}),
        ({"lines": [line(60, "ba")]}, {("line", "ba"): 40}),
        ({"lines": [line(200, loss=0.2)]}, {("loss", "ab"): 2.5}),
        ({"lines": [line(60, "ba", loss=0.1, tariff=3)]}, {("loss", "ba"): 5, ("tariff", "ba"): 3, ("line", "ba"): 32}),
        ({"lines": [line(60, tariff=70)]}, {("tariff", "ab"): 40}),
        ({"lines": [line(-20, reverse_capacity=100)]}, {("line", "ab"): 40}),
        ({"domains": [DOMAIN]}, {("flow_based", "tight"): 40}),
        (
            {"lines": [line(200, tariff=4)], "grid_limits": [{"id": "in", "nodes": {"b": 2}, "lower": -50}]},
            {("grid_limit", "in"): 36, ("tariff", "ab"): 4},
        ),
    ],
)
def test_the_parts_of_a_spread_between_two_towns(grid, expected):
    frame, result = solved(**grid)
    there, back = (spread_between(frame, result, *ends, 1, "all") for ends in ("ab", "ba"))
    assert (parts(there), there.remainder, there.route) == (approx(expected), 0, ["a", "b"])
    assert parts(back) == approx({name: -amount for name, amount in expected.items()})


def test_a_full_line_in_a_mesh_charges_by_its_ptdf():
    """The textbook triangle: two thirds of a MW from a to c take the direct line, whose shadow price is 60."""
    lines = [line(500, "ab", reactance=1), line(500, "bc", reactance=1), line(80, "ac", reactance=1)]
    bids = [curve("hydro", "sell", (10, 200), node="a"), curve("gas", "sell", (30, 200), node="b")]
    frame, result = solved(*bids, curve("city", "buy", (500, 150), node="c"), nodes=list("abc"), lines=lines)
    for ends, factor in (("ac", 2 / 3), ("ab", 1 / 3), ("cb", -1 / 3)):
        (part,) = spread_between(frame, result, *ends, 1, "all").parts
        assert (part.id, part.shadow_price, part.factor) == ("ac", approx(60), approx(factor))
    assert list(grid_reports.constraints(frame, result).rows) == [
        ("line", "ac", None, "all", 1, None, 80, 80, 60, 4800)
    ]


def test_a_ramp_charges_the_period_before_it_with_the_other_sign():
    """The line carries 20 MW and then 50. Each MW more at first would let one more through later, which saves 40."""
    bids = [*TOWNS[:3], curve("city", "buy", (500, [20, 100]), node="b")]
    limits = [{"id": "slow", "lines": {"ab": 1}, "ramp": 30}]
    frame, result = solved(*bids, periods=2, lines=[line(200)], grid_limits=limits)
    spreads = [parts(spread_between(frame, result, "a", "b", period, "all")) for period in (1, 2)]
    assert spreads == [{("ramp", "slow"): approx(-40)}, {("ramp", "slow"): approx(40)}]
    (use,) = summarise(frame, result).constraints
    assert (use.kind, use.binding, use.value_per_mw, use.cost) == ("ramp", 0.5, 40, 1200)


def test_a_level_line_leaves_a_remainder():
    bids = [*TOWNS[:3], curve("city", "buy", (500, [40, 100]), node="b")]
    frame, result = solved(*bids, periods=2, period_minutes=30, lines=[line(200, minutes=60)])
    spread = spread_between(frame, result, "a", "b", 2, "all")
    assert (spread.parts, spread.remainder) == ([], 40) and "same flow" in spread.explanation


def test_a_line_out_of_service_joins_nothing_and_is_not_congested():
    frame, result = solved(periods=4, lines=[line([60, 0, 200, 200])])
    spread = spread_between(frame, result, "a", "b", 2, "all")
    assert (spread.route, spread.parts, spread.remainder) == ([], [], 40) and "No domain" in spread.explanation
    (use,) = summarise(frame, result).lines
    assert (use.congested, use.out_of_service, use.rent) == (0.25, 0.25, 2400)
    kinds = [(row["period"], row["kind"], row["amount"]) for row in rows(grid_reports.spreads(frame, result))]
    assert kinds == [(1, "line", 40), (2, "not_joined", 40)]


@pytest.mark.parametrize(
    ("terms", "congested", "rent"),
    [
        (line(200, loss=0.2), 0, 0),
        (line(60, "ba", loss=0.1), 1, 54 * 50 - 60 * 10),
        (line(-20, reverse_capacity=100), 1, -800),
        (line(0, reverse_capacity=100), 1, 0),
        (line(0, reverse_capacity=100, tariff=70), 0, 0),
    ],
)
def test_a_lines_congestion_and_rent(terms, congested, rent):
    (use,) = summarise(*solved(lines=[terms])).lines
    assert (use.congested, use.rent) == (congested, approx(rent))


def test_the_summary_tells_of_tariffs_relief_and_unproved_prices():
    frame, result = solved(lines=[line(200, tariff=5)])
    assert "Tariffs on lines cost 500, which is taken off the welfare." in summarise(frame, result).findings
    for status, words in (("optimal", "The prices are not proved"), ("time_limit", "Time ran out on the prices")):
        findings = summarise(frame, result | {"status": status, "pricing_gap": 3}).findings
        assert [each.startswith(words) for each in findings if "regret" in each] == [True]
    summary = summarise(*solved(lines=[line(-80, reverse_capacity=100)]))
    assert "grid_limit_relieved" in [warning.code for warning in summary.warnings]
    assert summary.grid_cost == 30 * 4500 and "Relief from forced flows costs 135,000" in " ".join(summary.findings)


@pytest.mark.parametrize(("grid", "imported"), [({"domains": [DOMAIN]}, 60), ({"lines": [line(60, loss=0.1)]}, 54)])
def test_curves_import_what_arrives(grid, imported):
    frame, result = solved(**grid)
    bids = Market.model_validate(market(*TOWNS[2:])).bids
    curves = curves_of(frame, bids, Result.model_validate(result), "b", 1, "all", whole=True)
    assert (curves.supply.grid, curves.supply.accepted, curves.demand.accepted) == (imported, 100, 100)


def test_a_price_at_which_nothing_traded_is_marked():
    bids = [curve("hydro", "sell", (10, 300), node="a"), curve("city", "buy", (500, [100, 0]), node="b")]
    frame, result = solved(*bids, periods=2, nodes=list("abc"), lines=[line(200)])
    assert [row["traded"] for row in rows(reports.prices(result))] == ["yes", "no", "yes", "no", "no", "no"]
    assert summarise(frame, result).untraded_periods == {"a": [2], "b": [2], "c": [1, 2]}


def test_a_result_of_the_first_release_still_opens():
    frame, result = solved(lines=[line(60)])
    old = {name: value for name, value in result.items() if name not in ("net_positions", "volumes", "warnings")}
    assert summarise(frame, old) == summarise(frame, result)
    assert [row["traded"] for row in rows(reports.prices(old))] == [None, None]
    assert parts(spread_between(frame, old, "a", "b", 1, "all")) == {("line", "ab"): 40}
    assert [row["cost"] for row in rows(grid_reports.constraints(frame, old))] == [2400]
    curves = curves_of(frame, [], Result.model_validate(old), "b", 1, "all", whole=True)
    assert (curves.supply.grid, curves.traded) == (60, None)


def random_grids(first, untied):
    for seed in range(first, first + 30):
        document = coupled_market(seed)
        if untied:
            document["auction"].pop("stages", None)
            for each in document["auction"]["lines"]:
                each |= {"firm": False, "minutes": None}
        try:
            yield seed, Market.model_validate(document).frame, cleared(document)
        except InvalidInput:
            continue


@pytest.mark.parametrize(("first", "untied"), [(0, True), (30, True), (60, False)])
def test_on_random_grids_the_parts_add_up_to_the_spread(first, untied):
    kinds = set()
    for seed, frame, result in random_grids(first, untied):
        contracts = [(period + 1, state) for period in range(frame.periods) for state in frame.states]
        for (a, b), (period, state) in ((ends, each) for ends in permutations(frame.nodes, 2) for each in contracts):
            spread = spread_between(frame, result, a, b, period, state)
            difference = result["prices"][b][state][period - 1] - result["prices"][a][state][period - 1]
            charged = sum(part.shadow_price * part.factor for part in spread.parts)
            assert charged + spread.remainder == approx(difference, abs=1e-4), seed
            if spread.route and result["audit"]["equilibrium"] and abs(spread.remainder) > 0.005:
                assert not untied and "same flow" in spread.explanation, seed
            kinds |= {part.kind for part in spread.parts}
    assert kinds == {"line", "loss", "tariff", "flow_based", "grid_limit", "ramp"}


def test_on_random_grids_the_constraints_costs_and_the_tariffs_make_the_congestion_rent():
    checked = 0
    for seed, frame, result in random_grids(100, untied=True):
        auction, summary = frame.auction, summarise(frame, result)
        if not auction.domains:
            assert sum(use.rent for use in summary.lines) == approx(result["congestion_rent"], abs=0.01), seed
        found = rows(grid_reports.constraints(frame, result))
        others = sum(row["cost"] for row in found if row["kind"] != "line")
        assert sum(use.cost for use in summary.constraints) == approx(others, abs=0.01), seed
        # A phase shifter and a ramp's start earn rent of their own, and the plans' loads are not published.
        earns_more = any(each.shift != 0 for each in auction.lines) or any(each.initial for each in auction.grid_limits)
        if earns_more or frame.two_stage or not result["audit"]["equilibrium"]:
            continue
        paid = (frame.series(each.tariff) * abs(table(result["flows"][each.id])) for each in auction.lines)
        tariffs = frame.hours * sum(frame.probabilities @ amounts.sum(1) for amounts in paid)
        assert sum(row["cost"] for row in found) + tariffs == approx(result["congestion_rent"], abs=0.01), seed
        checked += bool(found)
    assert checked >= 5


def test_the_plans_of_the_two_stage_design_have_constraints_of_their_own():
    """Gas is firm, so its plan is its output, and the plans meet the domain's limit as the states do."""
    bids = [each | {"firm": True} for each in TOWNS]
    states = [{"id": "x", "probability": 0.5}, {"id": "y", "probability": 0.5}]
    frame, result = solved(*bids, domains=[DOMAIN], design="two_stage", states=states)
    (use,) = summarise(frame, result).constraints
    assert (use.domain, use.id, use.value_per_mw, use.cost) == ("core", "tight", approx(80), approx(2400))
