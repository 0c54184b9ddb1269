"""From results and records to the files that users take away."""
