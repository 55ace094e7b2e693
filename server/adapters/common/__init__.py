"""The session layer and the feed scheduler that all protocol adapters share."""
