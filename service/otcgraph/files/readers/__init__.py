"""From the files that users bring to rows of requests or records."""
