"""Preparation, process, analyzer and calibration circuits."""
