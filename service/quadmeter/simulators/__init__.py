"""Simulators that draw shots from a prepared state, and the choice among them."""
