"""One process at several values of its parameter, or several processes, in one run."""
