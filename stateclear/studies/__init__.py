"""Advice and what-if analyses."""
