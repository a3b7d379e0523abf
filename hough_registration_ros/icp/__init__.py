"""Refine a nearly known pose by ICP, and say how well the surfaces fix it."""
