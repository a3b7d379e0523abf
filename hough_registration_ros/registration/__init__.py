"""The pipeline: scale, verification, refinement, verdict, settings and result."""
