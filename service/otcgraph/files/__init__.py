"""The files that users bring, and the ones they take away."""
