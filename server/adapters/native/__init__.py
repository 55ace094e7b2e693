"""The native WebSocket protocol, which is compatible with Exberry's API."""
