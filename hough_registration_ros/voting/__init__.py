"""Correspondences to votes, Hough levels and peaks."""
