"""The engine's input and output types: specs, commands and events."""
