"""DCQD of encoded qudits."""
