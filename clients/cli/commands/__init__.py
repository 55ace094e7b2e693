"""The commands, one module for each group, and their helpers."""
