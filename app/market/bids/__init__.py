"""The bid types."""

from typing import Annotated

from pydantic import Field

from app.market.bids.assets import Asset
from app.market.bids.portfolio import PortfolioBid

Bid = Annotated[Asset | PortfolioBid, Field(discriminator="type")]
