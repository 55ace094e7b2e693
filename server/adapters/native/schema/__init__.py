"""The machine-readable protocol description. Only `orderwire-server schema` imports this package."""
