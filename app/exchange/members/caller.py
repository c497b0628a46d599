"""Who is calling."""

from dataclasses import dataclass, field
from typing import Literal

from app.exchange.refusals import Forbidden
from app.storage.tables import AUCTIONEER

Role = Literal["auctioneer", "observer", "participant"]


@dataclass(frozen=True)
class Caller:
    holder: str
    key: str = field(default="", repr=False)
    key_id: str | None = None
    """Of a named key, as is its `name`."""
    name: str | None = None
    read_only: bool = False
    has_limits: bool = False

    @property
    def role(self) -> Role:
        return "participant" if self.participant is not None else "observer" if self.read_only else "auctioneer"

    @property
    def account(self) -> str:
        """What requests are counted against. Each of the staff's keys has its own, so that none starves the others."""
        return self.holder if self.participant is not None or self.key_id is None else f"\n{self.key_id}"

    @property
    def participant(self) -> str | None:
        """None for the auctioneer."""
        return None if self.holder == AUCTIONEER else self.holder

    def scope(self, asked: str | None) -> str | None:
        """The participant whose things are meant, or None for everyone's. A participant can only mean itself."""
        if self.participant is not None and asked not in (None, self.participant):
            raise Forbidden("bids are sealed: a participant's key reaches only that participant's own")
        return self.participant or asked


THE_AUCTIONEER = Caller(AUCTIONEER)
"""For what the operator does at the command line, with no key."""
