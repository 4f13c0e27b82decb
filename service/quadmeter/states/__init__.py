"""Descriptions of quantum states, and their moments."""
