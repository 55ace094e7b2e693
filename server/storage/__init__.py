"""The data directory: journal, snapshots and recovery."""
