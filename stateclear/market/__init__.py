"""The market's vocabulary: auctions, bids and results."""

from stateclear.market.auction import Auction
from stateclear.market.bids import Bid
from stateclear.market.market import Market
from stateclear.market.result import Result
from stateclear.market.rules import MarketLimits

__all__ = ["Auction", "Bid", "Market", "MarketLimits", "Result"]
