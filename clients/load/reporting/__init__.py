"""Saves, formats, plots and compares finished runs."""
