"""From shots to values, error bars and bounds."""
