"""Paths, refinement, criteria and cross-validation. Private to the package."""
