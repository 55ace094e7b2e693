"""The protocol adapter for FIX 5.0 SP2 over FIXT.1.1. See docs/fix.md."""
