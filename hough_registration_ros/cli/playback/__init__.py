"""What `bag` and `localize` share: running a recording, and telling what came of it."""
