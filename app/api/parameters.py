"""Path and query parameters that several routes share."""

from typing import Annotated

from fastapi import Depends, Path, Query

from app.exchange.auctions.results import Slice
from app.storage.paging import Paging
from stateclear.schema import Id

PathId = Annotated[Id, Path()]
OptionalId = Annotated[Id | None, Query()]
Wait = Annotated[
    float, Query(ge=0, le=86_400, description="Hold the answer until there is a final one, for at most these seconds.")
]
DryRun = Annotated[bool, Query(description="Only say what would follow, with its warnings.")]


async def _paging(
    limit: Annotated[int, Query(ge=1, le=1000)] = 100,
    cursor: Annotated[str | None, Query(description="The `next_cursor` of the page before.")] = None,
) -> Paging:
    return Paging(limit, cursor)


async def _slice(
    node: Annotated[list[Id], Query(description="Only these nodes, with their lines and bids.")] = [],  # noqa: B006
    state: Annotated[list[Id], Query(description="Only these states.")] = [],  # noqa: B006
    participant: Annotated[list[Id], Query(description="Only these participants' entries.")] = [],  # noqa: B006
) -> Slice:
    return Slice(node, state, participant)


Paged = Annotated[Paging, Depends(_paging)]
Sliced = Annotated[Slice, Depends(_slice)]
