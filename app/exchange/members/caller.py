"""Who is calling."""

from dataclasses import dataclass, field

from app.exchange.refusals import Forbidden
from app.storage.tables import AUCTIONEER


@dataclass(frozen=True)
class Caller:
    holder: str
    key: str = field(default="", repr=False)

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
