"""Reads, validates and writes the configuration file."""
