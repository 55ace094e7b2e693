"""The venue as a deterministic state machine on scaled integers: no I/O, clock, randomness or floats."""
