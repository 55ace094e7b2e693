"""Orders commands, makes them durable, and publishes their events. Independent of sockets and wire formats."""
