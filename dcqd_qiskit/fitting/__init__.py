"""Statistical estimation: from counts to parameters and their uncertainties."""
