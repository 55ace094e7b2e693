"""Wallets, positions and the ledger. They are independent of orders."""
