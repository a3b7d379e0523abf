"""From hypotheses to a verdict: refine the best, test them by perturbation, and rank them."""
