"""Simulations that generate a market from a stochastic model."""
