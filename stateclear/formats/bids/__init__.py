"""Bid tables, and the orders of other exchanges."""
