import pytest

from stateclear.clearing.admission import admit_market
from stateclear.errors import InvalidInput
from stateclear.market import Market
from tests.markets import TWO_STATES, bid, block, curve, market

SELL = curve("s", "sell", (20, 10))
LINE = {"id": "l", "from": "a", "to": "b", "capacity": 5}
PLANT = bid("p", "thermal", steps=[{"price": 30, "quantity": 50}])
STORE = bid("x", "storage", charge_limit=1, discharge_limit=1, capacity=10)
BY_STATE = {"windy": 1, "calm": 2}


def staged(offer):
    return market(offer, periods=2, states=TWO_STATES, stages=[{"period": 2, "groups": [["windy"], ["calm"]]}])


def linear(*constraints, **variable):
    return bid("x", "linear", variables=[{"id": "v", "quantity": 1, **variable}], constraints=list(constraints))


REFUSED = [
    (market(states=[{"id": "a", "probability": 0.6}, {"id": "b", "probability": 0.6}]), "auction.states", "sum to 1"),
    (market(states=[{"id": "a", "probability": 0.5}] * 2), "auction.states.1.id", "duplicate"),
    (market(nodes=["a", "a"]), "auction.nodes.1", "duplicate"),
    (market(nodes=["a", "c"], lines=[LINE]), "auction.lines.0.to", "unknown node 'b'"),
    (market(nodes=["a", "b"], lines=[LINE, LINE]), "auction.lines.1.id", "duplicate"),
    (market(nodes=["a", "b"], lines=[LINE | {"reactance": 0}]), "auction.lines.0.reactance", "not be 0"),
    (market(nodes=["a", "b"], lines=[LINE | {"capacity": [1, 2]}]), "auction.lines.0.capacity", "one per period"),
    (market(periods=10**9), "auction.periods", "limit"),
    (market(periods=None), "auction.periods", "delivery_day"),
    (market(periods=None, delivery_day="2026-03-29", timezone="Mars/Base"), "auction.timezone", "IANA"),
    (market(periods=24, delivery_day="2026-03-29", timezone="Europe/Berlin"), "auction.periods", "23 periods"),
    (market(price_floor=50, price_cap=50), "auction.price_floor", "below"),
    (market(state_definition="abc"), "auction.state_definition", "give `states`"),
    (market(states=TWO_STATES, stages=[{"period": 1, "groups": [["calm"]]}]), "auction.stages.0.groups", "'windy'"),
    (market(nodes=["a", "b"], reserves={"zones": {"z": ["a"]}}), "auction.reserves.zones", "missing: 'b'"),
    (market(SELL, SELL), "bids.1.id", "duplicate"),
    (market(SELL | {"id": None}), "bids.0.id", "needs"),
    (market(SELL | {"node": "x"}), "bids.0.node", "unknown node"),
    (market(SELL, nodes=["a", "b"]), "bids.0.node", "several nodes"),
    (market(SELL | {"beliefs": {"all": 0.5}}), "bids.0.beliefs", "sum to 1"),
    (market(curve("s", "sell", (20, 1), (4001, 1))), "bids.0.steps.1.price", "above the price cap"),
    (market(curve("s", "sell", (20, 1, -501))), "bids.0.steps.0.price_end", "below the price floor"),
    (market(curve("s", "sell", (20, 1, 10))), "bids.0.steps.0.price_end", "must not fall"),
    (market(curve("s", "sell", (20, [1, 2]))), "bids.0.steps.0.quantity", "has 2 numbers"),
    (market(curve("s", "sell", (20, {"wet": 1}))), "bids.0.steps.0.quantity.wet", "unknown state"),
    (market(curve("s", "sell", (20, {"calm": 1})), states=TWO_STATES), "bids.0.steps.0.quantity", "missing: 'windy'"),
    (
        market(curve("s", "sell", (20, {"windy": 2, "calm": 1}), firm=True), states=TWO_STATES),
        "bids.0.steps.0.quantity",
        "firm",
    ),
    (market(SELL | {"steps": [{"price": 1, "quantity": 1, "period": 2}]}), "bids.0.steps.0.period", "beyond the day"),
    (market(SELL | {"firm": True, "adjust": {}}), "bids.0.adjust", "firm"),
    (market(SELL | {"product": "reserve_up"}), "bids.0.product", "no reserves"),
    (market(block("k", -1, 5, parent="gone")), "bids.0.parent", "needs a package bid 'gone'"),
    (market(block("k", -1, 5, parent="k")), "bids.0.parent", "circle"),
    (market(block("k", -1, 5), block("c", -1, 5, parent="k")), "bids.1.parent", "same participant"),
    (market(block("k", -1, None)), "bids.0.packages.0.value", "either"),
    (market(block("k", -1, 5), package_limits={"non_convex": 0}), "bids.0.packages", "1 non-convex"),
    (market(block("k", -1, 5, 0), package_limits={"convex": 0}), "bids.0.packages", "1 convex"),
    (staged(PLANT | {"steps": [{"price": 30, "quantity": BY_STATE}]}), "bids.0.steps.0.quantity", "told apart"),
    (staged(linear(upper=1, quantity=BY_STATE)), "bids.0.variables.0.quantity", "told apart"),
    (staged(block("k", BY_STATE, 5)), "bids.0.packages.0.quantity", "period 1"),
    (market(PLANT | {"min_output": 60}), "bids.0.min_output", "above the steps"),
    (market(PLANT | {"steps": [*PLANT["steps"], {"price": 9, "quantity": 5}]}), "bids.0.steps.1.price", "as dear"),
    (market(PLANT | {"initial": {"output": 5}}), "bids.0.initial.output", "0 when off"),
    (
        market(PLANT | {"must_run": True, "min_down_hours": 3, "initial": {"hours": 1}}),
        "bids.0.must_run",
        "in period 1 the plant must run, but `initial.hours` and `min_down_hours` keep it off",
    ),
    (market(STORE | {"initial_level": 11}), "bids.0.initial_level", "capacity"),
    (market(STORE | {"final_level": 5}), "bids.0.final_level", "0 to 1 MWh"),
    (
        market(linear({"terms": [{"variable": "v"}], "lower": 3}, upper=2)),
        "bids.0",
        "keeps to constraint 0 in period 1",
    ),
    (
        market(
            linear(
                {
                    "id": "ramp",
                    "terms": [{"variable": "v"}, {"variable": "v", "coefficient": -1, "lag": 1}],
                    "upper": 1,
                },
                {"id": "heat", "terms": [{"variable": "v"}], "lower": [0, 3, 0]},
            ),
            periods=3,
        ),
        "bids.0",
        "constraint 'ramp' in period 1, constraint 'ramp' in period 2 and constraint 'heat' in period 2",
    ),
    (market(linear()), "bids.0", "quantity has no limit"),
    (market(linear(quantity=0, price=1)), "bids.0", "value has no limit"),
    (market(linear(lower=1, upper=2)), "bids.0", "cannot trade nothing"),
    (market(linear(integer=True)), "bids.0.variables.0.upper", "integer"),
    (market(linear({"terms": [{"variable": "w"}], "upper": 3})), "bids.0.constraints.0.terms.0.variable", "unknown"),
    (market(bid("f", "portfolio", parts=[SELL])), "bids.0.parts.0.participant", "leave it out"),
]


@pytest.mark.parametrize(
    ("document", "field", "cause"), REFUSED, ids=[f"{field} {cause}" for _, field, cause in REFUSED]
)
def test_bad_input_is_refused_with_its_field_and_cause(document, field, cause):
    with pytest.raises(InvalidInput) as refusal:
        admit_market(Market.model_validate(document))
    assert ".".join(map(str, refusal.value.path)) == field
    assert cause in refusal.value.message
