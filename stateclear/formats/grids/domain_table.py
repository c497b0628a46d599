"""Flow-based domains as a table: each row is a constraint, with a PTDF for each zone and its RAM."""

import re
from typing import Any

from stateclear.formats.grids.columns import DOMAINS
from stateclear.formats.grids.rows import GridRows, Slot, as_series, in_words
from stateclear.formats.imported import Imported, quoted, refusal, some
from stateclear.formats.options import ROOMY, Bounds, MarketOptions
from stateclear.formats.tables.sheets import Row, read_sheets
from stateclear.formats.tables.table import Heading, Table
from stateclear.market import Auction

_MARKED = re.compile(r"ptdf[\s_:.(\[-]*(.+?)[)\]]?|(.+?)[\s_:.(\[-]+ptdf[)\]]?", re.IGNORECASE)
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_LARGEST_PTDF = 2.0
_UNNAMED_DOMAIN = "main"


def read_domain_table(
    data: bytes, options: MarketOptions | None = None, auction: Auction | None = None, bounds: Bounds = ROOMY
) -> Imported:
    """With an `auction`, the domains are added to it. Without, its periods, nodes and states are inferred."""
    options, notes = options or MarketOptions(), list[str]()
    table = DOMAINS.find(read_sheets(data, options, bounds, notes), options, notes)
    columns, others = DOMAINS.columns(table)
    zones = _zones(table, others)
    return _Reader(table, columns, [columns["ram"], *zones], options, auction, bounds).read(zones)


def _zones(table: Table, others: list[Heading]) -> dict[Heading, str]:
    """The columns that say PTDF, or if none does, all that are nothing else."""
    zones = {each: found[1] or found[2] for each in others if (found := _MARKED.fullmatch(each.written))}
    zones = zones or {each: each.written for each in others if each.written and each.key not in _REMARKS}
    for heading in others:
        filled = next((row for row in table.rows if row.cell(heading.column) is not None), None)
        if filled and not heading.written:
            raise refusal(table.place(filled, heading), "this column has no header; name its zone, or remove it")
        if not filled and zones.pop(heading, None):
            table.notes.append(f"The column {quoted(heading.written)} is empty, so that zone is in no domain.")
    table.note_unread(each for each in others if each not in zones)
    return zones


class _Reader(GridRows):
    def read(self, zones: dict[Heading, str]) -> Imported:
        self.check_size((len(zones) + 3) * max(len(self.states), 1))
        self.zones: dict[str, Heading] = {}
        for heading, written in zones.items():
            if (other := self.zones.setdefault(self.names["from"](written), heading)) is not heading:
                cause = f"{quoted(other.written)} already gives this zone; keep one of them"
                raise refusal(self.table.place(self.table.header, heading), cause)
        self.notes.append(f"The zones with PTDFs are {some(map(quoted, self.zones), 20)}.")
        rows_of: dict[str, list[Row]] = {}
        for row in self.table.rows:
            if (name := self.name(row, "domain")) is None and "domain" in self.columns:
                raise self.refuse(row, "domain", "it is empty; name the domain of every row")
            rows_of.setdefault(name or _UNNAMED_DOMAIN, []).append(row)

        domains, origins = [], dict[tuple[str | int, ...], str]()
        for index, (name, rows) in enumerate(rows_of.items(), len(self.terms.get("domains", ()))):
            self.check_covered(name, rows)
            nodes, constraints = self.nodes_of(name, rows), []
            origins["auction", "domains", index] = self.table.sheet.place(rows[0])
            for number, ((label, period), by_state) in enumerate(self.grouped(rows).items()):
                place = self.table.sheet.place(next(iter(by_state.values())))
                origins["auction", "domains", index, "constraints", number] = place
                constraints.append({"id": label} | self.constraint(nodes, by_state) | _period(period))
            domains.append({"id": name, "nodes": nodes, "constraints": constraints})
        imported = self.imported("domains", domains, self.zones)
        imported.origins = origins
        return imported

    def nodes_of(self, name: str, rows: list[Row]) -> list[str]:
        """A zone whose column is empty in all of a domain's rows is not in it."""
        nodes = [zone for zone, each in self.zones.items() if any(row.cell(each.column) is not None for row in rows)]
        if len(nodes) < 2:
            cause = f"the domain {quoted(name)} needs PTDFs for two zones or more, each in a column of its own"
            raise refusal(self.table.sheet.place(rows[0]), cause)
        return nodes

    def check_covered(self, name: str, rows: list[Row]) -> None:
        """Where a domain has no constraint, its zones would trade without limit."""
        covered = {slot for row in rows for slot in self.slots(row)}
        states: list[str | None] = [*self.states] if any(state for state, _ in covered) else [None]
        for state in states:
            if covered & {(None, None), (state, None)}:
                continue
            for period in range(1, self.period_count + 1):
                if not covered & {(None, period), (state, period)}:
                    cause = f"the domain {quoted(name)} has no row for {in_words((state, period))}"
                    fix = "add one" + ", or name the column `hour` if it counts hours" * self.has_short_periods
                    raise refusal(self.table.sheet.place(rows[0]), f"{cause}, so nothing would limit trade; {fix}")

    @property
    def has_short_periods(self) -> bool:
        return bool(self.terms.get("period_minutes", 60) < 60)

    def grouped(self, rows: list[Row]) -> dict[tuple[str, int | None], dict[str | None, Row]]:
        """Rows of one name and period make one constraint, with a row for each state that it holds in."""
        groups: dict[tuple[str, int | None], dict[str | None, Row]] = {}
        first_of: dict[str, Row] = {}
        for count, row in enumerate(rows, 1):
            if (name := self.name(row, "constraint")) is None and "constraint" in self.columns:
                raise self.refuse(row, "constraint", "it is empty; name every constraint, or none")
            first = first_of.setdefault(name := name or f"constraint-{count}", row)
            for state, period in self.slots(row):
                if (period is None) != (self.slots(first)[0][1] is None):
                    cause = f"{quoted(name)} is also in row {first.number}; give it for `all` periods or one by one"
                    raise self.refuse(row, "period", cause)
                by_state = groups.setdefault((name, period), {})
                if clash := [other for held, other in by_state.items() if state in (None, held) or held is None]:
                    cause = f"row {clash[0].number} already gives {quoted(name)} in {in_words((state, period))}"
                    raise self.refuse(row, "constraint", f"{cause}; give each direction and outage its own name")
                by_state[state] = row
        return groups

    def constraint(self, nodes: list[str], by_state: dict[str | None, Row]) -> dict[str, Any]:
        # In a state without a row it reads 0 <= 1, which never binds.
        states: list[str | None] = [None] if None in by_state else [*self.states]
        rows: dict[Slot, Row | None] = {(state, None): by_state.get(state) for state in states}
        ram = as_series({slot: self.megawatts(row, "ram") if row else 1.0 for slot, row in rows.items()})
        ptdf = {
            node: as_series({slot: self.ptdf(row, self.zones[node]) if row else 0.0 for slot, row in rows.items()})
            for node in nodes
        }
        return {"ptdf": {node: series for node, series in ptdf.items() if series}, "ram": ram}

    def ptdf(self, row: Row, heading: Heading) -> float:
        try:
            if abs(value := self.numbers.read(row.cell(heading.column), share=True)) > _LARGEST_PTDF:
                raise ValueError(f"{value:g} is no PTDF, which is a share of one MW")
        except ValueError as error:
            hint = "; if this column is no zone, remove it or start each zone's header with `ptdf`"
            is_sure = row.cell(heading.column) is None or _MARKED.fullmatch(heading.written)
            raise refusal(self.table.place(row, heading), f"{error}{'' if is_sure else hint}") from None
        return value


def _period(period: int | None) -> dict[str, int]:
    return {} if period is None else {"period": period}
