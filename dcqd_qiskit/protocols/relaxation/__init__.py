"""T1 and T2 from one Bell pair."""
