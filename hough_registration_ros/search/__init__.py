"""From two clouds to scored hypotheses: the Hough search at each scale, and competing hypotheses."""
