"""The outcome, and who then pays and delivers what."""

from app.aliases import released_names

__getattr__ = released_names(__name__)
