"""The bid types."""

from typing import Annotated

from pydantic import Field

from stateclear.market.bids.assets import Asset
from stateclear.market.bids.portfolio import PortfolioBid

Bid = Annotated[Asset | PortfolioBid, Field(discriminator="type")]
