"""The WebSocket server around the engine."""
