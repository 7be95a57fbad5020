"""Counts that were taken elsewhere."""
