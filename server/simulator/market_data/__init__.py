"""Reads recorded market data, row by row."""
