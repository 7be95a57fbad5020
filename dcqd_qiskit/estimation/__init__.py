"""From counts to a process, with error bars."""
