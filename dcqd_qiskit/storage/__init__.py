"""Files: configs, run folders and saved calibrations."""
