"""From the messages of two topics to pairs of clouds."""
