"""Venue time: the clock, and the scheduler that fires timers and steps simulations."""
