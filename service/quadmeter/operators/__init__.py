"""Observables: their text, their algebra, and the strings that a setting can measure."""
