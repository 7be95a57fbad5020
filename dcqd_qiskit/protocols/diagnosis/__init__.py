"""One gate's error, its causes and its correction."""
