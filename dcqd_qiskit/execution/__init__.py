"""Where and how circuits run: placement, checks, simulators and IBM jobs."""
