"""Working with a board: flashing it, watching it, and recording from it."""
