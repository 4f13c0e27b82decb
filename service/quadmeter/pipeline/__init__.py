"""From an experiment to its report: choosing each round, measuring or reading its shots, and reporting."""
