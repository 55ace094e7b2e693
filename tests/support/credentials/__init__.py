"""Keys and certificates that tests generate."""
