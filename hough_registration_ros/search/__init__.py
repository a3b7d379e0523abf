"""From two clouds to scored hypotheses: the Hough search at each scale, and the rivals of what it finds."""
