"""Funds and margin checks, and the transfers that fills cause."""
