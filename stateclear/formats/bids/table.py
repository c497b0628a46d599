"""Bids as a table: each row is one step of a curve."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass, field
from typing import Any

from stateclear.errors import InvalidInput
from stateclear.formats.bids.columns import find_table, quantity_unit
from stateclear.formats.imported import Imported, counted, quoted, refusal, some
from stateclear.formats.options import ROOMY, Bounds, MarketOptions
from stateclear.formats.tables.rows import RowReader
from stateclear.formats.tables.rows import T as T
from stateclear.formats.tables.sheets import Cell, Row, read_sheets
from stateclear.formats.tables.table import Names, as_text
from stateclear.market import Auction

NO_LINES = "A table has no lines"
"""How the note starts that another file's grid makes untrue."""

_SIDES = dict.fromkeys(("buy", "b", "bid", "demand", "purchase"), "buy")
_SIDES |= dict.fromkeys(("sell", "s", "offer", "ask", "supply", "sale"), "sell")


class OthersRows(InvalidInput):
    """The option `participant` names one, and the rows name another."""

    def __init__(self, place: str, owner: str, asked: str) -> None:
        self.place, self.owner = place, quoted(owner)
        cause = f"the row is of {self.owner}, but `participant` is {quoted(asked)}; leave out the option or the column"
        super().__init__((), f"{place}: {cause}")


@dataclass
class _Curve:
    first: Row
    terms: dict[str, Any]
    steps: dict[object, tuple[Row, int | None, dict[str | None, dict[str, float]]]] = field(default_factory=dict)
    """Each step's first row, its period, and its numbers by state."""
    seen: Counter[tuple[int | None, str]] = field(default_factory=Counter)

    def add(self, row: Row, period: int | None, state: str | None, numbers: dict[str, float]) -> None:
        """The n-th rows of a period's states make one step together."""
        key: object = row.number, None, period
        if state is not None:
            self.seen[period, state] += 1
            key = period, self.seen[period, state]
        self.steps.setdefault(key, (row, period, {}))[2][state] = numbers


def read_bid_table(
    data: bytes,
    options: MarketOptions | None = None,
    auction: Auction | None = None,
    participants: Collection[str] = (),
    bounds: Bounds = ROOMY,
) -> Imported:
    """With an `auction` the rows must fit it. Without, its periods, nodes and states are inferred."""
    return _Reader(data, options or MarketOptions(), auction, participants, bounds).read()


class _Reader(RowReader):
    def __init__(
        self,
        data: bytes,
        options: MarketOptions,
        auction: Auction | None,
        participants: Collection[str],
        bounds: Bounds,
    ) -> None:
        notes: list[str] = []
        super().__init__(*find_table(read_sheets(data, options, bounds, notes), options, notes), options, auction)
        self.bounds = bounds
        amounts = [self.columns[name] for name in ("price", "quantity", "price_end") if name in self.columns]
        self.numbers = self.table.numbers(amounts + [self.columns[n] for n in ("probability",) if n in self.columns])
        self.states: dict[str, float | None] = {s.id: s.probability for s in auction.state_list} if auction else {}
        self.nodes = dict.fromkeys(auction.nodes if auction else ())
        known = {"participant": participants, "node": self.nodes, "state": self.states}
        self.names = {kind: Names(kind, names, self.notes) for kind, names in known.items()}
        self.curves: dict[tuple[str, str], _Curve] = {}

    def read(self) -> Imported:
        periods = self.periods()
        self.notes += periods.notes
        self.bounds.check_values(3 * sum(len(periods.of.get(self.when(row), ())) for row in self.table.rows))
        minutes = self.auction.period_minutes if self.auction else periods.terms["period_minutes"]
        scale, is_energy = quantity_unit(self.table, self.columns["quantity"])
        factors = {1.0}
        for row in self.table.rows:
            covered = periods.of.get(self.when(row)) or [None]
            if is_energy and len(covered) * minutes > 60:
                cause = "energy over several hours can be that of each or of all; give the quantity in MW"
                raise self.refuse(row, "quantity", cause)
            factors.add(factor := scale * 60 / (len(covered) * minutes) if is_energy else scale)
            numbers = {"price": self.get(row, "price", self.numbers.read)}
            numbers["quantity"] = self.get(row, "quantity", self.quantity) * factor
            if self.cell(row, "price_end") is not None:
                numbers["price_end"] = self.get(row, "price_end", self.numbers.read)
            curve, state = self.curve_of(row), self.state_of(row)
            for period in covered:
                curve.add(row, period, state, numbers)
        if len(factors) > 1:
            self.notes.append(f"Quantities were converted from {self.columns['quantity'].unit} to MW.")
        self.check_owners()
        imported = Imported({"auction": periods.terms, "bids": []}, self.notes)
        self.add_bids(imported)
        if self.auction is None:
            imported.market["auction"] |= self.inferred_terms()
        return imported

    def check_owners(self) -> None:
        if (asked := self.options.participant) is None:
            return
        others = {
            owner: curve.first for (owner, _), curve in self.curves.items() if owner.casefold() != asked.casefold()
        }
        if others and all(self.cell(row, "participant") is not None for row in self.table.rows):
            owner, row = next(iter(others.items()))
            raise OthersRows(self.table.place(row, self.columns["participant"]), owner, asked)
        if others:
            self.notes.append(f"Only rows that name nobody went to {quoted(asked)}, not those of {some(others)}.")

    def quantity(self, cell: Cell) -> float:
        if (quantity := self.numbers.read(cell)) < 0:
            raise ValueError(f"{quoted(cell)} is negative; give the MW without a sign, as `side` tells the direction")
        return quantity

    def curve_of(self, row: Row) -> _Curve:
        owner, node = self.name(row, "participant") or self.options.participant, self.name(row, "node", self.nodes)
        if owner is None:
            raise self.refuse(row, "participant", "it is missing; name the participant of every row")
        side, firm = self.word(row, "side", _SIDES, "buy or sell"), self.flag(row, "firm")
        terms = {"side": side} | ({"node": node} if node else {}) | ({"firm": True} if firm else {})
        self.nodes |= {node: None} if node else {}
        name = as_text(self.cell(row, "bid")) or "-".join(filter(None, (side, node, "firm" * firm)))
        if (curve := self.curves.get((owner, name))) is None:
            curve = self.curves[owner, name] = _Curve(row, terms)
        for term in ("side", "node", "firm"):
            if curve.terms.get(term) != terms.get(term):
                cause = f"the bid {quoted(name)} has another {term} in row {curve.first.number}; give it its own `bid`"
                raise self.refuse(row, term, cause)
        return curve

    def state_of(self, row: Row) -> str | None:
        if as_text(self.cell(row, "state")).casefold() in ("all", "*") and "all" not in self.states:
            return None
        if (state := self.name(row, "state", self.states)) is not None:
            self.states.setdefault(state, None)
        if self.cell(row, "probability") is not None:
            share = self.get(row, "probability", lambda cell: self.numbers.read(cell, share=True))
            known = 1.0 if state is None else self.states[state]
            if known is not None and abs(known - share) > 1e-4:
                whose = "a row without a state" if state is None else f"the state {quoted(state)}"
                raise self.refuse(row, "probability", f"{whose} has the probability {known:g}")
            if state is not None and known is None:
                self.states[state] = share
        return state

    def add_bids(self, imported: Imported) -> None:
        stated = sum(None not in step[2] for curve in self.curves.values() for step in curve.steps.values())
        self.bounds.check_values(2 * len(self.states) * stated)
        for index, ((owner, name), curve) in enumerate(self.curves.items()):
            imported.origins["bids", index] = self.table.sheet.place(curve.first)
            steps = []
            for number, (row, period, by_state) in enumerate(curve.steps.values()):
                others = " and the same step in other states" * (len(by_state) > 1)
                imported.origins["bids", index, "steps", number] = self.table.sheet.place(row) + others
                steps.append(self.step(by_state) | ({"period": period} if period else {}))
            bid = {"id": name, "participant": owner, "type": "curve", **curve.terms, "steps": steps}
            imported.market["bids"].append(bid)

    def step(self, by_state: dict[str | None, dict[str, float]]) -> dict[str, Any]:
        if None in by_state:
            return dict(by_state[None])
        absent = next(iter(by_state.values())) | {"quantity": 0.0}
        step: dict[str, Any] = {}
        for name in dict.fromkeys(name for numbers in by_state.values() for name in numbers):
            series = {state: (row := by_state.get(state, absent)).get(name, row["price"]) for state in self.states}
            step[name] = series if len(set(series.values())) > 1 else next(iter(series.values()))
        return step

    def inferred_terms(self) -> dict[str, Any]:
        terms: dict[str, Any] = {"nodes": list(self.nodes)} if self.nodes else {}
        if len(self.nodes) > 1:
            self.notes.append(f"{NO_LINES}, so each of the {len(self.nodes)} nodes clears on its own.")
        unweighted = [state for state, share in self.states.items() if share is None]
        if unweighted and len(unweighted) < len(self.states):
            raise refusal("column 'probability'", f"give one for every state; missing: {some(map(quoted, unweighted))}")
        if len(unweighted) > 1:
            count = counted(len(unweighted), "state")
            self.notes.append(f"The {count} were taken as equally likely; a `probability` column says otherwise.")
        if self.states:
            shares = {state: 1 / len(self.states) if share is None else share for state, share in self.states.items()}
            terms["states"] = [{"id": state, "probability": share} for state, share in shares.items()]
        return terms
