"""The market's vocabulary: auctions, bids and results."""

from app.market.auction import Auction
from app.market.bids import Bid
from app.market.market import Market
from app.market.result import Result
from app.market.rules import MarketLimits

__all__ = ["Auction", "Bid", "Market", "MarketLimits", "Result"]
