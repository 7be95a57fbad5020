"""Solvers: from counts to parameters and their noise."""
