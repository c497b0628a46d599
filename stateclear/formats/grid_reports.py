"""Tables that need the grid's terms beside the result. They hold only what every participant may see."""

from collections.abc import Callable, Iterable, Iterator, Sequence

from stateclear.formats.reports import Document, Report, Value
from stateclear.insight.constraints import Binding, binding_in_domains, binding_limits, binding_lines
from stateclear.insight.grid_state import GridState
from stateclear.insight.spreads import spreads_among
from stateclear.market import Auction
from stateclear.market.frame import Frame

Rows = Iterator[tuple[Value, ...]]


def constraints(frame: Frame, result: Document, nodes: Sequence[str] = (), states: Sequence[str] = ()) -> Report:
    """With `nodes`, only the lines, domains and limits that touch them."""
    touched = {
        kind: {name for name, own in members.items() if not nodes or set(nodes).intersection(own)}
        for kind, members in nodes_touched(frame.auction).items()
    }

    def is_wanted(each: Binding) -> bool:
        kind = {"line": "lines", "flow_based": "domains"}.get(each.kind, "grid_limits")
        return (each.domain or each.id) in touched[kind]

    def rows() -> Rows:
        for grid in _chosen(frame, result, states):
            for each in filter(is_wanted, (*binding_lines(grid), *binding_in_domains(grid), *binding_limits(grid))):
                figures = each.megawatts, each.limit, each.shadow_price, each.cost(frame.hours)
                when = grid.state, each.period + 1, _start(result, each.period + 1)
                yield each.kind, each.id, each.domain, *when, *(round(figure, 6) + 0.0 for figure in figures)

    columns = ("kind", "constraint", "domain", "state", "period", "start", "used_mw", "limit_mw", "shadow_price")
    return Report("constraints", (*columns, "cost"), rows())


def spreads(frame: Frame, result: Document, nodes: Sequence[str] = (), states: Sequence[str] = ()) -> Report:
    """From the first of the nodes to each other. One node alone is compared with all."""
    compared = list(dict.fromkeys(nodes if len(set(nodes)) > 1 else [*nodes, *frame.nodes]))

    def rows() -> Rows:
        for grid in _chosen(frame, result, states):
            for each in spreads_among(grid, compared) if grid.state is not None else ():
                head = each.from_, each.to, each.state, each.period, _start(result, each.period), each.spread
                for part in each.parts:
                    yield *head, part.kind, part.id, part.domain, part.shadow_price, part.factor, part.amount
                if each.remainder:
                    yield *head, "remainder" if each.route else "not_joined", None, None, None, None, each.remainder

    columns = ("from", "to", "state", "period", "start", "spread", "kind", "constraint", "domain", "shadow_price")
    return Report("spreads", (*columns, "factor", "amount"), rows())


GRID_TABLES: dict[str, Callable[..., Report]] = {table.__name__: table for table in (constraints, spreads)}


def nodes_touched(auction: Auction) -> dict[str, dict[str, list[str]]]:
    """The nodes of each line, domain and grid limit."""
    lines = {line.id: [line.from_, line.to] for line in auction.lines}
    limits = {
        limit.id: sorted({*limit.nodes, *(node for line in limit.lines for node in lines[line])})
        for limit in auction.grid_limits
    }
    return {"lines": lines, "domains": {domain.id: domain.nodes for domain in auction.domains}, "grid_limits": limits}


def _chosen(frame: Frame, result: Document, states: Sequence[str]) -> Iterable[GridState]:
    """The plans belong to every state."""
    return (grid for grid in GridState.all_of(frame, result) if not states or grid.state in (*states, None))


def _start(result: Document, period: int) -> str | None:
    starts = result.get("period_starts")
    return starts[period - 1] if starts else None
