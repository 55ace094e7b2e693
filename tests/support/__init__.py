"""Test support: real servers, and a blocking client that is independent of the client library."""
