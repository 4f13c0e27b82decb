"""Optical circuits: their gates, their Blackbird text, and the states that they prepare.

`circuit` checks gates against the signatures in `operations`. A checked circuit is then prepared by `strawberry` if it
is Gaussian, by `bosonic` as a sum of Gaussians, or by `fock` in a truncated Fock space.
"""
