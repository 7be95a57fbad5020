"""Representations of a quantum process, and figures of merit."""
