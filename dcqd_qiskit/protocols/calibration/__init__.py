"""The apparatus of DCQD, measured by itself."""
