"""Simulated traders, driven by a model or by a market data file (`tape`). docs/simulation.md describes them."""
