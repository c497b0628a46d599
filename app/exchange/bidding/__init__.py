"""How bids are checked and written."""

from app.aliases import released_names

__getattr__ = released_names(__name__)
