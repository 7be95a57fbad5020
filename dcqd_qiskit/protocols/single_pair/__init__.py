"""DCQD in which one pair serves all settings."""
