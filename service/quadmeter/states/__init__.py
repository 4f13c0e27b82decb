"""Representations of quantum states, and the exact moments of measured strings on them.

A string is a product of one measured quantity for each of some modes, such as x₀² p₁. `protocol` says what every state
offers. `gaussian` gets its moments from `wick`; `dense`, `sparse` and `gaussian_sum` get theirs from `pairs`.
`physical` and `amplitudes` check the states that users give.
"""
