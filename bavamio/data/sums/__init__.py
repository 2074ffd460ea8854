"""Designs whose rows are not held: a Dask DataFrame, or summary statistics."""
