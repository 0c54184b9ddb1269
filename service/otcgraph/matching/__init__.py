"""Looks a book up among the official records."""
