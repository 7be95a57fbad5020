"""What all estimates share: figures, budgets, comparisons and exports."""
