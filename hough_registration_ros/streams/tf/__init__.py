"""The frame tree that others publish, and the edges that this package adds to it."""
