"""Compiled kernels. Python validates; these iterate, without the GIL."""
