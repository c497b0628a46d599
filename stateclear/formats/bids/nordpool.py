"""Curve and block orders of the Nord Pool Auction API."""

import re
from collections import Counter
from datetime import date
from itertools import pairwise
from typing import Any

from pydantic import Field, model_validator
from pydantic.alias_generators import to_camel, to_snake

from stateclear.errors import InvalidInput, Path, within
from stateclear.formats.documents import Foreign, unread_fields, validated
from stateclear.formats.imported import Imported, quoted, roomy_limits, some
from stateclear.formats.options import ROOMY, Bounds, MarketOptions
from stateclear.formats.tables.periods import check_fit
from stateclear.market import Auction
from stateclear.schema import Id

_LISTS = ("curve_orders", "block_lists", "block_orders")
_CONTRACT = re.compile(r"(.*?)(?:-(\d{8}))?-(\d{1,3})")


class _Part(Foreign):
    @model_validator(mode="before")
    @classmethod
    def _in_any_case(cls, fields: Any) -> Any:
        """Null is as good as absent. Unknown fields keep their spelling, for the notes."""
        if not isinstance(fields, dict):
            return fields
        given = {name: value for name, value in fields.items() if value is not None}
        return {to_snake(name) if to_snake(name) in cls.model_fields else name: given[name] for name in given}


class _Point(_Part):
    price: float
    volume: float


class _Curve(_Part):
    contract_id: Id
    curve_points: list[_Point]


class _Delivery(_Part):
    contract_id: Id
    volume: float


class _Block(_Part):
    name: Id
    price: float
    minimum_acceptance_ratio: float = Field(default=1, ge=0, le=1)
    linked_to: str | None = None
    exclusive_group: str | None = None
    is_spread_block: bool | None = None
    periods: list[_Delivery] = Field(min_length=1)


class _Order(_Part):
    area_code: Id
    portfolio: Id
    state: str | None = None
    currency_code: str | None = None
    curves: list[_Curve] = Field(default=[])
    blocks: list[_Block] = Field(default=[])


def read_nordpool(
    document: Any, options: MarketOptions | None = None, auction: Auction | None = None, bounds: Bounds = ROOMY
) -> Imported:
    """`document` is an order, a list of orders, or the answer that holds `curveOrders` and `blockLists`."""
    options, notes, orders = options or MarketOptions(), list[str](), dict[Path, _Order]()
    for path, fields in _orders_in(document, notes):
        with within(*path):
            order = _order(fields)
            if not order.curves and not order.blocks:
                raise InvalidInput((), "an order needs `curves` or `blocks`")
        if (order.state or "").casefold() == "cancelled":
            notes.append(f"The cancelled order at {_place(path)} was left out.")
        else:
            orders[path] = order
            if empty := [quoted(curve.contract_id) for curve in order.curves if not curve.curve_points]:
                notes.append(f"The {_place(path)} has no `curvePoints` for {some(empty)}, so it bids nothing there.")
    if not orders:
        raise InvalidInput((), "the file holds no live order")
    if len(currencies := {order.currency_code for order in orders.values()} - {None}) > 1:
        raise InvalidInput((), f"the orders are in {some(sorted(map(str, currencies)))}; an auction has one currency")
    period_of, minutes, day = _contracts(list(orders.values()), options, auction, notes)
    count = auction.period_count if auction else max(period_of.values())
    if auction is not None:
        check_fit(auction, minutes, day)
    if (last := max(period_of, key=period_of.__getitem__)) and period_of[last] > count:
        raise InvalidInput((), f"the contract {quoted(last)} lies beyond the auction's {count} periods")
    if options.participant and (others := {order.portfolio for order in orders.values()} - {options.participant}):
        notes.append(
            f"The orders of {some(map(quoted, sorted(others)))} were taken as {quoted(options.participant)}'s."
        )
    bounds.check_values(count * sum(len(order.blocks) for order in orders.values()))

    imported, named = Imported({"auction": {}, "bids": []}, notes), Counter[tuple[str, str]]()
    for path, order in orders.items():
        with within(*path):
            bids = _curve_bids(order, period_of) + _block_bids(order, period_of, count, notes)
        for bid in bids:
            owner = options.participant or order.portfolio
            named[owner, bid["id"]] += 1
            if bid["type"] == "curve" and (number := named[owner, bid["id"]]) > 1:
                bid["id"] += f"-{number}"
            imported.origins["bids", len(imported.market["bids"])] = f"{_place(path)}, as the bid {quoted(bid['id'])}"
            imported.market["bids"].append(bid | {"participant": owner, "node": order.area_code})
    prices = [point.price for order in orders.values() for curve in order.curves for point in curve.curve_points]
    prices += [block.price for order in orders.values() for block in order.blocks]
    nodes = list(dict.fromkeys(order.area_code for order in orders.values()))
    imported.market["auction"] = {"periods": count, "period_minutes": minutes, "nodes": nodes} | roomy_limits(prices)
    if auction is None and len(nodes) > 1:
        notes.append(f"Orders carry no grid, so {some(nodes)} each clear on their own.")
    if auction is None and any(order.blocks for order in orders.values()):
        imported.market["auction"]["pricing"] = "european"
        notes.append("The pricing rule is `european`, under which no block is accepted at a loss.")
    notes += unread_fields(*orders.values())
    return imported


def _order(fields: Any) -> _Order:
    try:
        return validated(_Order, fields)
    except InvalidInput as error:
        path: list[str | int] = []
        for step in error.path:  # as the file spells it
            if isinstance(step, str):
                step = next((name for name in fields if to_snake(name) == step), to_camel(step))
            path.append(step)
            fields = fields.get(step) if isinstance(fields, dict) else fields[step]
        raise InvalidInput(tuple(path), error.message) from None


def _place(path: Path) -> str:
    return "order " + ".".join(map(str, path or (0,)))


def _orders_in(document: Any, notes: list[str]) -> list[tuple[Path, Any]]:
    if isinstance(document, list):
        return [((index,), order) for index, order in enumerate(document)]
    if not isinstance(document, dict) or not (lists := [name for name in document if to_snake(name) in _LISTS]):
        return [((), document)]
    if others := [name for name in document if name not in lists and document[name]]:
        notes.append(f"Beside the orders, these fields were not read: {some(others)}.")
    return [((name, *path), order) for name in lists for path, order in _orders_in(document[name] or [], notes)]


def _contracts(
    orders: list[_Order], options: MarketOptions, auction: Auction | None, notes: list[str]
) -> tuple[dict[str, int], int, date | None]:
    """A contract's id ends in its period, and mostly holds its day and its length: CWE_QH_DA_1-20260329-07."""
    names = [curve.contract_id for order in orders for curve in order.curves]
    names += [part.contract_id for order in orders for block in order.blocks for part in block.periods]
    period_of, days, lengths = {}, set(), set()
    for name in dict.fromkeys(names):
        try:
            if not (found := _CONTRACT.fullmatch(name)) or not 1 <= int(found[3]) <= 100:
                raise ValueError
            days |= {date.fromisoformat(found[2])} if found[2] else set()
        except ValueError:
            raise InvalidInput((), f"the contract {quoted(name)} must end in its period, as in -20260329-07") from None
        period_of[name] = int(found[3])
        lengths |= {{"QH": 15, "HH": 30, "H": 60}[w] for w in re.split("[_-]", found[1]) if w in ("QH", "HH", "H")}
    if len(days) > 1 or len(lengths) > 1:
        raise InvalidInput((), "the contracts are of several days or lengths; an auction has one of each")
    minutes = max(lengths, default=None) or options.period_minutes or (auction and auction.period_minutes)
    if not minutes:
        minutes = 60 if max(period_of.values()) <= 25 else 30 if max(period_of.values()) <= 50 else 15
        notes.append(f"The contracts were taken to last {minutes} minutes; if not, set `period_minutes`.")
    return period_of, minutes, max(days, default=None)


def _curve_bids(order: _Order, period_of: dict[str, int]) -> list[dict[str, Any]]:
    """A net position is what is bought less what is sold, so it splits into a buying and a selling curve."""
    steps: dict[str, list[dict[str, float]]] = {"buy": [], "sell": []}
    seen = set()
    for index, curve in enumerate(order.curves):
        if (period := period_of[curve.contract_id]) in seen:
            raise InvalidInput(("curves", index, "contractId"), "the order already has a curve for this contract")
        seen.add(period)
        points = sorted(((point.price, point.volume) for point in curve.curve_points), key=lambda p: (p[0], -p[1]))
        if any(dearer[1] > cheaper[1] for cheaper, dearer in pairwise(points)):
            cause = "the volume rises with the price; Nord Pool's points are net positions, positive for buying"
            raise InvalidInput(("curves", index, "curvePoints"), cause)
        for side, rising in (("sell", [(p, -v) for p, v in points]), ("buy", points[::-1])):
            steps[side] += [step | {"period": period} for step in _positive_part(rising)]
    return [
        {"id": f"{side}-{order.area_code}", "type": "curve", "side": side, "steps": listed}
        for side, listed in steps.items()
        if listed
    ]


def _positive_part(points: list[tuple[float, float]]) -> list[dict[str, float]]:
    """The steps of a line through (price, volume) points of rising volume, where that is above 0."""
    steps = [{"price": price, "quantity": volume} for price, volume in points[:1] if volume > 0]
    for (price, low), (price_end, high) in pairwise(points):
        if high > max(low, 0):
            start = price + (price_end - price) * max(-low, 0) / (high - low)
            sloped = {"price_end": price_end} if price_end != start else {}
            steps.append({"price": start, "quantity": round(high - max(low, 0), 9)} | sloped)
    return steps


def _block_bids(order: _Order, period_of: dict[str, int], count: int, notes: list[str]) -> list[dict[str, Any]]:
    bids: dict[tuple[bool, str], dict[str, Any]] = {}
    grouped = {block.name for block in order.blocks if block.exclusive_group}
    for index, block in enumerate(order.blocks):
        if block.is_spread_block:
            notes.append(f"The spread block {quoted(block.name)} was left out: no bid type here matches it.")
            continue
        if block.linked_to and (block.exclusive_group or block.linked_to in grouped):
            raise InvalidInput(("blocks", index, "linkedTo"), "a block of an exclusive group cannot be linked")
        quantity = [0.0] * count
        for number, part in enumerate(block.periods):
            if quantity[period_of[part.contract_id] - 1]:
                raise InvalidInput(("blocks", index, "periods", number), "the block already has this contract")
            quantity[period_of[part.contract_id] - 1] = part.volume
        name = block.exclusive_group or block.name
        bid = bids.setdefault((bool(block.exclusive_group), name), {"id": name, "type": "package", "packages": []})
        bid |= {"parent": block.linked_to} if block.linked_to else {}
        least = block.minimum_acceptance_ratio
        bid["packages"].append({"id": block.name, "quantity": quantity, "price": block.price, "min_ratio": least})
    return list(bids.values())
