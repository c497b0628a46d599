"""Ensemble forecasts."""
