"""What all experiments share: the base experiment and setup, and a prepared run."""
