"""Requests that work, for the OpenAPI file. The market is the example of Hübner's "On the Design of Stochastic
Electricity Auctions"."""

from typing import Any

AUCTION: dict[str, Any] = {
    "periods": 1,
    "states": [{"id": "windy", "probability": 0.6}, {"id": "calm", "probability": 0.4}],
}
WIND = {"type": "curve", "side": "sell", "steps": [{"price": 0, "quantity": {"windy": 10, "calm": 5}}]}
LOAD = {"type": "curve", "side": "buy", "steps": [{"price": 100, "quantity": 11}]}
PLANT = {"type": "curve", "side": "sell", "firm": True, "steps": [{"price": 50, "quantity": 5}]}
BIDS = [{"id": name, "participant": name, **bid} for name, bid in (("wind", WIND), ("load", LOAD), ("plant", PLANT))]
MARKET = {"auction": AUCTION, "bids": BIDS}
