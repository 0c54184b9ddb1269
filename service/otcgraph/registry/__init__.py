"""Records and loaded reference data, in SQLite or PostgreSQL."""
