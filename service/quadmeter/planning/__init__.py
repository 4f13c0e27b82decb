"""Which settings to measure, how often, and with what weights."""
