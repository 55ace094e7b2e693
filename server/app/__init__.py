"""Wiring, configuration reload, signals and the `orderwire-server` command. Only this package imports all others."""
