"""The applications: numbers that a lab publishes, each made of observables and a function of their estimates.

A quantity that is linear in the state, such as an overlap, is itself an observable. A nonlinear one, such as a variance
or a purity, is linearised about what an earlier step of the measurement found. Either way its error bar is that of one
observable, which holds the covariances of all its terms on shared shots. What linearising leaves out is the source
`linearisation` in the quantity's budget.

`source.ShotSource` is what an application asks for estimates, and `quantities.ApplicationReport` is what it answers.
"""
