"""From shots to values, error bars and bounds.

`values` gives what each shot is worth, `tally` sums that, `rounds` combines the tallies, and `evidence` makes the error
`budget` and the `intervals` from them.
"""
