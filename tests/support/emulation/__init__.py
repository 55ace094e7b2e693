"""Clients of the Kraken and Phemex adapters, restricted to loopback."""
