"""The session layer: logon, sequence numbers, heartbeats and resends."""
