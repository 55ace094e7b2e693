"""FIX message framing, parsing and encoding, independent of sockets and the venue."""
