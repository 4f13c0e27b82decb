"""The applications. Each is a set of observables, and a function of their estimates.

A linear quantity is itself an observable. A nonlinear one is made into an observable by linearising it about what
an earlier look found. Either way its error bar is that of one observable, which holds all the covariances of its
terms on shared shots.
"""
