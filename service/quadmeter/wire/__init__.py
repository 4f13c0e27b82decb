"""Translation from the wire models to the mathematics, and back."""
