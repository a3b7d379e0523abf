"""Track a sensor in a map from scan to scan, and relocalize it when it is lost."""
