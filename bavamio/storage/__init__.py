"""The saved file: writing it and reading it."""
