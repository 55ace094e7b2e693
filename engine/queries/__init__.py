"""Read-only queries of the venue state. They return copies, in scaled integers."""
