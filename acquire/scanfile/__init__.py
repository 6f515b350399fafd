"""The scan file: one SQLite database with every attempt and every result."""
