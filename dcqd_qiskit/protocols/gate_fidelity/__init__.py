"""A gate's fidelity from few input states."""
