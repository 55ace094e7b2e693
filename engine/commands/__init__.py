"""The command handlers. `dispatch.apply` is the entry point."""
