"""Translation between the wire models and the mathematics."""
