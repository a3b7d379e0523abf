"""Entries of /diagnostics, as plain data."""
