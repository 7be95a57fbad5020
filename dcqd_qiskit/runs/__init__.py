"""Whole runs: plan, submit, collect, resume and analyze."""
