"""Results and settlements as tables. They are read from the published JSON, so a sealed view gives sealed tables."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from typing import Any, Literal

from stateclear.insight.trading import is_traded

Value = str | int | float | Decimal | date | None
Document = Mapping[str, Any]
ResultTable = Literal["prices", "allocations", "flows", "payments", "net_positions"]


@dataclass(frozen=True)
class Report:
    name: str
    columns: tuple[str, ...]
    rows: Iterable[tuple[Value, ...]]


def prices(result: Document) -> Report:
    def rows() -> Iterator[tuple[Value, ...]]:
        for node, series in result["prices"].items():
            if_state, traded = result["prices_if_state"][node], _traded(result, node)
            for state, period, start, price in _entries(result, series):
                mark = traded[state][period - 1] if traded else None
                yield "energy", node, state, period, start, price, if_state[state][period - 1], mark
        for node, day in result.get("day_ahead_prices", {}).items():
            yield from (("day_ahead", node, *entry, None, None) for entry in _entries(result, {None: day}))
        for direction, zones in result.get("reserve_prices", {}).items():
            for zone, series in zones.items():
                yield from ((f"reserve_{direction}", zone, *entry, None, None) for entry in _entries(result, series))

    columns = ("product", "node", "state", "period", "start", "price", "price_if_state", "traded")
    return Report("prices", columns, rows())


def allocations(result: Document) -> Report:
    def rows() -> Iterator[tuple[Value, ...]]:
        for owner, account in result["participants"].items():
            for name, bid in account["bids"].items():
                products = {"energy": bid["quantity"]} | _reserves(bid)
                if "day_ahead_prices" in result and (plan := bid.get("decisions", {}).get("plan")):
                    products["day_ahead"] = {None: plan}
                for product, series in products.items():
                    yield from ((owner, name, product, bid["node"], *entry) for entry in _entries(result, series))

    columns = ("participant", "bid", "product", "node", "state", "period", "start", "quantity_mw")
    return Report("allocations", columns, rows())


def flows(result: Document) -> Report:
    rows = ((line, *entry) for line, series in result["flows"].items() for entry in _entries(result, series))
    return Report("flows", ("line", "state", "period", "start", "flow_mw"), rows)


def payments(result: Document) -> Report:
    rows = (
        (owner, account["payment"], account["surplus"], sum(bid["make_whole"] for bid in account["bids"].values()))
        for owner, account in result["participants"].items()
    )
    return Report("payments", ("participant", "payment", "surplus", "make_whole"), rows)


def net_positions(result: Document) -> Report:
    rows = (
        (node, state, period, start, megawatts, result["volumes"][node][state][period - 1])
        for node, series in result.get("net_positions", {}).items()
        for state, period, start, megawatts in _entries(result, series)
    )
    return Report("net_positions", ("node", "state", "period", "start", "net_position_mw", "volume_mw"), rows)


RESULT_TABLES: dict[str, Callable[[Document], Report]] = {
    table.__name__: table for table in (prices, allocations, flows, payments, net_positions)
}


def settlement(statements: Document, hours: float) -> Report:
    """One row per participant, so that the payments can be summed."""

    is_metered = any("imbalance" in statement for statement in statements["participants"].values())

    def energy(statement: Document, sign: int) -> float:
        return round(hours * sum(max(sign * float(mw), 0) for day in statement["delivery"].values() for mw in day), 6)

    rows = (
        (owner, statements["state"], statement["payment"], energy(statement, 1), energy(statement, -1))
        + (statement.get("imbalance_payment"),) * is_metered
        for owner, statement in statements["participants"].items()
    )
    return Report(
        "settlement",
        ("participant", "state", "payment", "taken_mwh", "delivered_mwh") + ("imbalance_payment",) * is_metered,
        rows,
    )


def deliveries(statements: Document, starts: list[str] | None) -> Report:
    rows = (
        (owner, product, *entry)
        for owner, statement in statements["participants"].items()
        for product, by_node in (
            {"energy": statement["delivery"], "imbalance": statement.get("imbalance", {})} | _reserves(statement)
        ).items()
        for entry in _entries({"period_starts": starts}, by_node)
    )
    return Report("deliveries", ("participant", "product", "node", "period", "start", "quantity_mw"), rows)


def _traded(result: Document, node: str) -> dict[str, list[str]]:
    """By state and period. Empty for a result of the first release, which has no volumes."""
    return {
        state: ["yes" if traded else "no" for traded in is_traded(volumes, result["net_positions"][node][state])]
        for state, volumes in result.get("volumes", {}).get(node, {}).items()
    }


def _reserves(holder: Document) -> dict[str, Any]:
    return {f"reserve_{direction}": series for direction, series in (holder.get("reserve") or {}).items()}


def _entries(result: Document, series: Mapping[Any, list[float]]) -> Iterator[tuple[Any, int, str | None, float]]:
    starts = result.get("period_starts")
    for key, day in series.items():
        for index, value in enumerate(day):
            yield key, index + 1, starts[index] if starts else None, value
