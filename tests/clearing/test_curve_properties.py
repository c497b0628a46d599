import random

import numpy as np
import pytest

from tests.clearing.plain import Plain
from tests.markets import cleared, curve_market, outcome, split_state, table, with_rules


def varied(seed):
    return curve_market(seed, segments=(0, 0.3)[seed % 2], risk=(0, 0, 0.2)[seed % 3], adjust=0.1)


@pytest.mark.parametrize("design", ["contingent", "two_stage"])
@pytest.mark.parametrize("seed", range(18))
def test_welfare_is_that_of_one_plain_problem(seed, design):
    document = with_rules(varied(seed), design=design)
    assert cleared(document)["welfare"] == pytest.approx(Plain(document).welfare(), abs=2e-3)


@pytest.mark.parametrize("seed", range(12))
def test_nobody_could_do_better_at_the_published_prices(seed):
    document = varied(seed)
    plain, result = Plain(document), cleared(document)
    prices = {node: table(series) for node, series in result["prices"].items()}
    for bid in document["bids"]:
        best = plain.best_surplus(bid, prices[bid["node"]])
        assert result["participants"][bid["id"]]["surplus"] == pytest.approx(best, abs=2e-3)
    assert result["congestion_rent"] == pytest.approx(plain.best_rent(prices), abs=2e-3)
    assert result["operator_balance"] == pytest.approx(result["congestion_rent"], abs=1e-4)


@pytest.mark.parametrize("seed", range(20))
def test_the_order_of_the_bids_never_matters(seed):
    document = varied(seed)
    shuffled = {**document, "bids": random.Random(seed).sample(document["bids"], len(document["bids"]))}
    assert cleared(shuffled) == cleared(document)


def assert_same(document, first, second, states=slice(None), name=lambda bid_id: bid_id):
    for part in ("prices_if_state", "flows"):
        for key, series in first[part].items():
            np.testing.assert_allclose(table(second[part][key]), table(series)[states], atol=2e-5, err_msg=part)
    for bid in document["bids"]:
        before, after = outcome(first, bid["id"]), outcome(second, name(bid["id"]))
        np.testing.assert_allclose(table(after["quantity"]), table(before["quantity"])[states], atol=2e-5)
        assert after["uniform_payment"] == pytest.approx(before["uniform_payment"], abs=1e-2)


@pytest.mark.parametrize("seed", range(30))
def test_names_never_break_a_tie(seed):
    document = curve_market(seed, segments=(0, 0.3)[seed % 2])
    name = {bid["id"]: f"z{99 - number}" for number, bid in enumerate(document["bids"])}
    renamed = [bid | {"id": name[bid["id"]], "participant": name[bid["id"]]} for bid in document["bids"]]
    assert_same(document, cleared(document), cleared({**document, "bids": renamed}), name=name.get)


@pytest.mark.parametrize("seed", range(60))
def test_splitting_a_state_changes_nothing(seed):
    document = curve_market(seed, segments=(0, 0.3)[seed % 2], adjust=0.1)
    halved = split_state(document, "s0", (0.5, 0.3)[seed % 4 // 2])
    assert_same(document, cleared(document), cleared(halved), [*range(len(document["auction"]["states"])), 0])


@pytest.mark.parametrize("solver", ["highs", "scip"])
@pytest.mark.parametrize("seed", range(4))
def test_the_choice_of_solver_changes_nothing(seed, solver):
    document = curve_market(seed, segments=(0, 0.3)[seed % 2])
    assert_same(document, cleared(document), cleared(with_rules(document, solver=solver)))
