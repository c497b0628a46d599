"""Plants with outages and stores with wear, against the manual's words tried schedule by schedule."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from stateclear.errors import InvalidInput
from tests.clearing.plain import Plain
from tests.markets import OwnersDice, advised, bid, cleared, curve, market, outcome


class OneState:
    """A plant's day in one state."""

    def __init__(self, plain, offer, state, prices):
        self.offer, self.hours, self.prices = offer, plain.hours, prices[state]
        self.sizes = np.array([plain.series(step["quantity"])[state] for step in offer["steps"]])
        self.capacity, self.least = self.sizes.sum(0), plain.series(offer["min_output"])[state]
        self.out, self.initial = self.capacity < self.least, offer["initial"]

    def surplus(self, committed):
        """None if the commitment breaks a limit."""
        offer, periods, on = self.offer, len(self.out), np.array(committed, bool) & ~self.out
        rise, fall = (self.hours * (offer[ramp] or 1e4) for ramp in ("ramp_up", "ramp_down"))
        was_on, before = self.initial.get("on", False), self.initial.get("output", 0)
        least, must = self.least.astype(float), np.broadcast_to(offer["must_run"], periods).copy()
        for t in range(periods if was_on and before < least[0] else 0):
            if self.out[t] or before + rise * (t + 1) >= least[t]:
                break
            least[t], must[t] = before + rise * (t + 1), True
        if (must & ~on & ~self.out).any():
            return None
        cost, spell, tripped, rows, limits = 0, self.initial.get("hours", math.inf), False, [], []
        output = np.tile(np.eye(periods), 2)
        for t in range(periods):
            earlier, known = (output[t - 1], 0) if t else (0 * output[0], before)
            rows.append(-output[t]), limits.append(-least[t] * on[t])
            if on[t] != was_on:
                if not (self.out[t] or tripped) and spell < offer["min_up_hours" if was_on else "min_down_hours"]:
                    return None
                cost += offer["startup_cost"] if on[t] else offer["shutdown_cost"] * (not self.out[t])
                spell, tripped = 0, self.out[t]
            if on[t]:
                rows.append(output[t] - earlier), limits.append(known + (rise if was_on else max(rise, least[t])))
            if on[t] and was_on:
                drop = (self.capacity[t - 1] if t else before) - self.capacity[t]
                rows.append(earlier - output[t]), limits.append(max(fall, drop) - known)
            elif was_on and not self.out[t]:
                rows.append(earlier), limits.append(max(fall, self.least[max(t - 1, 0)]) - known)
            cost, spell, was_on = cost + on[t] * self.hours * offer["no_load_cost"], spell + self.hours, on[t]
        margin = np.concatenate([self.prices - step["price"] for step in offer["steps"]]) * self.hours
        found = linprog(-margin, rows, limits, bounds=[(0, size) for size in (self.sizes * on).ravel()])
        return -found.fun - cost if found.success else None


def best_surplus(auction, offer, prices):
    plain = Plain({"auction": auction, "bids": []})
    days = [OneState(plain, offer, state, prices) for state in range(plain.shape[0])]
    patterns = list(itertools.product((0, 1), repeat=auction["periods"]))
    table = np.array([[day.surplus(on) for on in patterns] for day in days], float)
    table = np.nan_to_num(table * plain.probabilities[:, None], nan=-1e18)
    return table.sum(0).max() if offer["commitment"] == "advance" else table.max(1).sum()


def check_plant(seed):
    dice = OwnersDice(seed, periods=4, states=1 + seed % 2, nodes=1)
    auction, offer = dice.auction(), dice.thermal("plant")
    prices = np.array([[dice.pick(-60, 0, 30, 70, 150) for _ in range(4)] for _ in dice.states])
    paid = {
        state["id"]: (state["probability"] * day).tolist() for state, day in zip(auction["states"], prices, strict=True)
    }
    best = best_surplus(auction, offer, prices)
    try:
        surplus = advised(offer, paid, **auction)["surplus"]
    except InvalidInput as refusal:
        assert refusal.path[-1] == "min_output" or (best < -1e17 and "in period" in refusal.message), refusal
        return False
    # A plant that is never below a minimum and has no fixed cost counts as always on.
    assert (
        surplus == approx(best, abs=1e-4)
        or not Plain({"auction": auction, "bids": []}).series(offer["min_output"]).any()
    )
    assert cleared({"auction": auction, "bids": [offer]})["status"] == "optimal"
    return True


@pytest.mark.parametrize("first", range(0, 80, 10))
def test_a_plants_best_response_is_the_best_of_all_commitments(first):
    assert sum(map(check_plant, range(first, first + 10))) >= 5


def check_store(seed):
    dice = OwnersDice(seed, periods=4, states=1, nodes=1)
    auction, store = dice.auction(), dice.storage("store")
    prices, hours = np.array([dice.pick(1, 20, 45, 90) for _ in range(4)]), auction["period_minutes"] / 60
    inflow = Plain({"auction": auction, "bids": []}).series(store.get("inflow", 0))[0]
    kept, start = (1 - store.get("self_discharge", 0)) ** hours, store["initial_level"]
    carry = np.tril(kept ** np.subtract.outer(np.arange(4.0), np.arange(4))) * hours
    level = np.hstack([carry * store["charge_efficiency"], -carry / store["discharge_efficiency"], carry])
    idle, worth = start * kept ** np.arange(1, 5), store.get("final_value", 0)
    money = np.concatenate([-prices, prices - store.get("discharge_cost", 0), 0 * prices]) * hours + worth * level[-1]
    drawn = np.repeat([0, hours / store["discharge_efficiency"], 0], 4)
    limits = [*(12 - idle), *idle, 12 * store.get("max_cycles", 99)]
    end = {} if "final_value" in store else {"A_eq": level[-1:], "b_eq": store.get("final_level", start) - idle[-1]}
    bounds = [(0, most) for most in (*[store["charge_limit"]] * 4, *[store["discharge_limit"]] * 4, *inflow)]
    best = linprog(-money, np.vstack([level, -level, drawn]), limits, bounds=bounds, **end)
    if not best.success:
        with pytest.raises(InvalidInput, match="cannot be reached"):
            advised(store, prices.tolist(), **auction)
        return False
    assert advised(store, prices.tolist(), **auction)["surplus"] == approx(
        -best.fun + worth * (idle[-1] - start), abs=1e-5
    )
    assert cleared({"auction": auction, "bids": [store]})["status"] == "optimal"
    return True


@pytest.mark.parametrize("first", range(0, 60, 20))
def test_a_stores_best_response_is_that_of_a_plain_model(first):
    assert sum(map(check_store, range(first, first + 20))) >= 10


def test_a_start_that_is_still_running_up():
    steps = [{"price": 30, "quantity": 100}]
    plant = bid("p", "thermal", steps=steps, min_output=60, ramp_up=20, initial={"on": True, "output": 15})
    assert advised(plant, [0, 0, 90, 0], periods=4)["quantity"]["all"] == [-35, -55, -75, 0]


def test_a_reservoir_spills_what_it_can_neither_hold_nor_sell():
    lake = bid("lake", "storage", charge_limit=0, discharge_limit=10, capacity=5, inflow=30, final_value=20)
    decisions = outcome(cleared(market(lake, curve("load", "buy", (90, 8)))), "lake")["decisions"]
    assert decisions == {"level": {"all": [5]}, "spilled": {"all": [17]}}
