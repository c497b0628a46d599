"""Stateclear: state-contingent day-ahead electricity auctions."""
