"""The index behind order and trade queries."""
