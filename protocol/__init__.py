"""The wire protocol: frames, qualifiers, requests, messages, error codes and exact numbers."""
