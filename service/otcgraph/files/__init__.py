"""The files that users bring, and the ones they take away. Here is what reading and writing must agree on."""
