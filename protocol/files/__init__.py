"""File parsing that the server and the clients share: the configuration file and CSV files."""
