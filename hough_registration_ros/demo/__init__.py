"""What `scripts/demo` runs: record a bag, register it, and show the result."""
