"""A mid-circuit measurement or a reset, as an instrument."""
