"""χ, or a part of it, from Bell pairs."""
