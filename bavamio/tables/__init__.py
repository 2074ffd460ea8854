"""Summaries: what they say, one table model, and its four formats."""
