"""Observables: their algebra, their text, and the products of outcomes that a detector setting can measure.

    text ─▶ tokens ─▶ parser ─▶ polynomial ─┐
    matrices and projectors on qudits ──────┼─▶ observable ─▶ rotation ─▶ strings, as arrays
    arithmetic on numbers and observables ──┘

Light has the quadratures x and p, with [x, p] = iħ and the vacuum's variance ħ/2. A qudit has Gell-Mann matrices:
see `gell_mann`, `qudits` and `bases`.
"""
