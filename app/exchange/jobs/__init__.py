"""Calculations that run in the background."""

from app.aliases import released_names

__getattr__ = released_names(__name__)
