"""Matches to votes, Hough levels and peaks."""
