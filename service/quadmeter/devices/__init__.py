"""Instruments that the service drives."""
