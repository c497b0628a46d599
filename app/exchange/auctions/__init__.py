"""An auction's life, and what it publishes."""

from app.aliases import released_names

__getattr__ = released_names(__name__)
