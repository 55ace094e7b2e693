"""Simulations that replay a market data file."""
