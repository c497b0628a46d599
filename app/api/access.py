"""Who may call a route. Each route under /v1 takes one of `AnyKey`, `Auctioneer` and `Bidder`."""

from typing import Annotated

from fastapi import Request, Security
from fastapi.security import HTTPBearer

from app.api.desk import desk_of
from app.exchange.members.caller import Caller
from app.exchange.refusals import Forbidden, Unauthenticated


class _Key(HTTPBearer):
    def __init__(self, role: str | None) -> None:
        super().__init__(scheme_name="key", description="The auctioneer's key, or a participant's.")
        self.role = role

    async def __call__(self, request: Request) -> Caller:  # type: ignore[override]
        scheme, _, key = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "bearer" or not key.strip():
            raise Unauthenticated("send your key as `Authorization: Bearer KEY`")
        caller = request.state.caller = await desk_of(request).identify(key.strip())
        if self.role not in (None, "auctioneer" if caller.participant is None else "participant"):
            raise Forbidden(f"this call needs {'the' if self.role == 'auctioneer' else 'a'} {self.role}'s key")
        return caller


AnyKey = Annotated[Caller, Security(_Key(None))]
Auctioneer = Annotated[Caller, Security(_Key("auctioneer"), scopes=["auctioneer"])]
Bidder = Annotated[Caller, Security(_Key("participant"), scopes=["participant"])]
