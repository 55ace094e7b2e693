"""Invariant checkers, and simple reference implementations."""
