"""Long statistical and timing runs. Run each as ``python -m benchmarks.NAME``."""
