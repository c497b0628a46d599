"""The registry: a new bid type is one module and one name here."""

from app.market.bids.curve import CurveBid
from app.market.bids.linear import LinearBid
from app.market.bids.package import PackageBid
from app.market.bids.storage import StorageBid
from app.market.bids.thermal import ThermalBid

Asset = CurveBid | PackageBid | ThermalBid | StorageBid | LinearBid
