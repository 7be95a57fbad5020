"""A channel's use for dense coding."""
