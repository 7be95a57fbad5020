"""The dcqd command."""
