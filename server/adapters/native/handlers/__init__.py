"""Request handlers, which `routes.py` assigns to qualifiers."""
