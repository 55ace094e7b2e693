"""One package for each protocol. An adapter uses the gateway and `net`, and holds no trading rule."""
