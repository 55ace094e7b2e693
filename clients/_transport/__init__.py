"""The client's transport: framing, routing, reconnection and stream resumption."""
