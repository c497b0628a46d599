"""The registry: a new bid type is one module and one name here."""

from stateclear.market.bids.curve import CurveBid
from stateclear.market.bids.linear import LinearBid
from stateclear.market.bids.package import PackageBid
from stateclear.market.bids.scalable import ScalableBid
from stateclear.market.bids.storage import StorageBid
from stateclear.market.bids.thermal import ThermalBid

Asset = CurveBid | PackageBid | ThermalBid | StorageBid | LinearBid | ScalableBid
