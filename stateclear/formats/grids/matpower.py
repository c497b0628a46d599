"""MATPOWER cases as one-hour markets on a DC grid."""

import math
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from stateclear.errors import InvalidInput
from stateclear.formats.grids.generator_costs import GeneratorCost, Segment
from stateclear.formats.grids.matlab import Row, read_matrices
from stateclear.formats.imported import Imported, counted, refusal, some
from stateclear.formats.tables.text import decode

UNLIMITED_MW = 1e6
_LEAST_REACTANCE = 1e-6
_ISOLATED = 4
_LEAST_COLUMNS = {"bus": 13, "branch": 11, "gen": 10, "gencost": 5, "dcline": 17}


@dataclass
class ImportedGrid(Imported):
    cost_offset: float = 0.0
    """MATPOWER's cost per hour is this less the value of the generators' bids."""


def read_matpower(data: bytes, with_bids: bool = True, encoding: str | None = None) -> ImportedGrid:
    """Buses become nodes named by their number, and branches `line-N`; with bids, also `gen-N` and `load-BUS`."""
    try:
        text = decode(data, encoding)
    except InvalidInput:
        text = decode(data, "latin-1")  # letters stand only in comments and in names that are not read
    case = _Case(read_matrices(text))
    case.add_branches()
    case.add_dc_lines()
    if with_bids:
        case.add_bids()
    else:
        case.grid.notes.append("Only the grid was read, without generators and loads.")
    return case.finished()


class _Case:
    def __init__(self, matrices: dict[str, list[Row]]) -> None:
        self.matrices = matrices
        self.buses: dict[float, Row] = {}
        for bus in self.rows("bus", required=True):
            if bus[0] in self.buses or bus[0] % 1:
                raise refusal(f"{bus.place}, column 1", f"bus {bus[0]:g} needs a whole number of its own")
            self.buses[bus[0]] = bus
        self.findings: dict[str, list[str]] = defaultdict(list)
        self.nodes = {number: str(int(number)) for number, bus in self.buses.items() if bus[1] != _ISOLATED}
        for number in sorted(self.buses.keys() - self.nodes.keys()):
            self.findings["Isolated buses were left out, with all that is connected to them"].append(str(int(number)))
        self.auction: dict[str, Any] = {"periods": 1, "nodes": list(self.nodes.values()), "lines": []}
        self.grid = ImportedGrid({"auction": self.auction, "bids": []})

    def rows(self, name: str, required: bool = False) -> list[Row]:
        rows = self.matrices.get(name, [])
        if required and not rows:
            raise InvalidInput((), f"the case has no `mpc.{name}` matrix")
        for row in rows:
            ragged = name != "gencost" and len(row.values) != len(rows[0].values)
            if ragged or len(row.values) < _LEAST_COLUMNS[name]:
                due = max(_LEAST_COLUMNS[name], len(rows[0].values) if ragged else 0)
                raise refusal(row.place, f"this row of `{name}` has {len(row.values)} columns, not {due}")
        return rows

    def in_service(self, name: str, row: Row, status: int, *ends: int) -> bool:
        for column in ends:
            if row[column] not in self.buses:
                raise refusal(f"{row.place}, column {column + 1}", f"there is no bus {row[column]:g}")
        if row[status] <= 0:
            self.findings["Out of service and left out"].append(name)
        return row[status] > 0 and all(row[column] in self.nodes for column in ends)

    def add_line(self, name: str, row: Row, **fields: float) -> None:
        self.grid.origins["auction", "lines", len(self.auction["lines"])] = row.place
        self.auction["lines"].append({"id": name, "from": self.nodes[row[0]], "to": self.nodes[row[1]], **fields})

    def add_branches(self) -> None:
        for number, row in enumerate(self.rows("branch", required=len(self.buses) > 1), 1):
            if not self.in_service(name := f"line-{number}", row, 10, 0, 1):
                continue
            reactance, rating = row[3] * (row[8] or 1.0), row[5]
            if abs(reactance) < _LEAST_REACTANCE:
                self.findings[f"Branches without reactance were given {_LEAST_REACTANCE:g}"].append(name)
                reactance = _LEAST_REACTANCE
            if rating == 0 or rating > UNLIMITED_MW:
                self.findings[f"Branches without a rating were given {UNLIMITED_MW:,.0f} MW"].append(name)
                rating = UNLIMITED_MW
            if row[9]:
                self.findings["Phase shifts were not carried over"].append(name)
            self.add_line(name, row, capacity=rating, reactance=reactance)

    def add_dc_lines(self) -> None:
        for number, row in enumerate(self.rows("dcline"), 1):
            if self.in_service(name := f"dcline-{number}", row, 2, 0, 1):
                if row[9] > 0 or row[10] < 0 or row[15] or row[16]:
                    self.findings["Losses and least flows of DC lines were not carried over"].append(name)
                forward, reverse = (min(max(limit, 0.0), UNLIMITED_MW) for limit in (row[10], -row[9]))
                self.add_line(name, row, capacity=forward, reverse_capacity=reverse)

    def add_bids(self) -> None:
        generators, costs = self.rows("gen", required=True), self.rows("gencost")
        if len(costs) not in (len(generators), 2 * len(generators)):
            cause = f"`gencost` has {len(costs)} rows for {counted(len(generators), 'generator')}"
            raise InvalidInput((), f"{cause}; give one for each, or import the grid without bids")
        units = []
        for number, (row, cost) in enumerate(zip(generators, costs, strict=False), 1):
            if self.in_service(name := f"gen-{number}", row, 7, 0):
                if not -math.inf < row[9] <= row[8] < math.inf:
                    raise refusal(f"{row.place}, column 9", "Pmax must be finite and at least Pmin")
                units.append((name, row, GeneratorCost(cost)))
        segments = [segment for _, row, cost in units for segment in cost.segments(row[9], row[8])]
        prices = [0.0, *(price for each in segments for price in (each.first_price, each.last_price))]
        # Congestion can take a node's price well beyond every generator's cost.
        floor, cap = min(-500.0, 10 * min(prices)), max(4000.0, 10 * max(prices))
        self.auction |= {"price_floor": floor, "price_cap": cap}
        for unit in units:
            self.add_generator(*unit, floor, cap)
        for key, node in self.nodes.items():
            bus = self.buses[key]
            if load := bus[2] + bus[4]:  # at 1 p.u. a shunt's conductance is a load
                side, price = ("buy", cap) if load > 0 else ("sell", floor)
                self.add_curve(f"load-{node}", bus, side, [Segment(abs(load), price, price)])
        self.grid.notes.append(f"Loads buy at the price cap of {cap:g}; negative loads sell at the floor of {floor:g}.")

    def add_generator(self, name: str, row: Row, cost: GeneratorCost, floor: float, cap: float) -> None:
        least, most = row[9], row[8]
        forced = min(max(least, 0.0), most)  # the output nearest to 0
        selling = [Segment(forced, floor, floor)] * (forced > 0) + cost.segments(max(least, 0.0), most)
        buying = [Segment(-forced, cap, cap)] * (forced < 0) + [
            Segment(each.megawatts, each.last_price, each.first_price)
            for each in reversed(cost.segments(least, min(most, 0.0)))
        ]
        if selling or not buying:
            self.add_curve(name, row, "sell", selling)
        if buying:
            self.add_curve(name, row, "buy", buying, suffix="-buy" if selling else "")
        self.grid.cost_offset += cost.at(forced) - forced * (floor if forced > 0 else cap)
        for found, finding in (
            (forced, "Minimum outputs are bid at the price limit, as these units may not stop"),
            (buying, "Generators that can consume also have a buy curve"),
            (cost.at(0.0) or cost.starts_or_stops, "Fixed, start-up and shut-down costs were not carried over"),
            (cost.approximate, "Costs of a degree above 2 were approximated by linear segments"),
            (not cost.is_convex(least, most), "Costs that are not convex are offered cheapest part first"),
        ):
            if found:
                self.findings[finding].append(name)

    def add_curve(self, owner: str, row: Row, side: str, segments: list[Segment], suffix: str = "") -> None:
        steps = [
            {"price": each.first_price, "quantity": each.megawatts}
            | ({"price_end": each.last_price} if each.last_price != each.first_price else {})
            for each in segments
        ]
        self.grid.origins["bids", len(self.grid.market["bids"])] = row.place
        bid = {"id": owner + suffix, "participant": owner, "type": "curve", "node": self.nodes[row[0]]}
        self.grid.market["bids"].append(bid | {"side": side, "steps": steps})

    def finished(self) -> ImportedGrid:
        notes = self.grid.notes
        notes.append(
            "The grid follows DC power flow, with reactance times tap ratio and rating A. "
            "Resistance, reactive power, voltage limits and angle limits were not carried over."
        )
        notes += [f"{finding}: {some(names)}." for finding, names in self.findings.items()]
        if unread := [name for name in self.matrices if name not in _LEAST_COLUMNS]:
            notes.append(f"Fields that were not read: {some(unread, 20)}.")
        if abs(self.grid.cost_offset) > 1e-9:
            notes.append(f"For MATPOWER's cost per hour, take the generators' values from {self.grid.cost_offset:.2f}.")
        return self.grid
