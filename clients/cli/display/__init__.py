"""The commands' output formats: lines, tables, JSON Lines, CSV and the live screen."""
