"""Standard process tomography."""
