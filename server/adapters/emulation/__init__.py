"""The REST and WebSocket code shared by the protocol adapters that emulate other venues."""
