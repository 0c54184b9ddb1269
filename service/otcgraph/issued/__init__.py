"""Records that somebody issued: reading them, and holding them to the rules."""
