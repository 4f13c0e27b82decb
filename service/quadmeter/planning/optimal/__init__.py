"""The `optimal` strategy: a c-optimal design for the prior, which is unbiased for every state.

An observable is Σ_j α_j Q_j over strings Q_j. Setting s gets n_s shots and averages its own polynomial f_s = Σ_j w_sj
Q_j, with Σ_s w_sj = α_j, so the variance is Σ_s Var(f_s)/n_s. The prior chooses the settings (`search`, `angles`), the
n (`balance`, `allocation`) and the w (`splits`), and `design` puts them together. `hedge` and `regularisation` limit
what a wrong prior costs.

Throughout, a setting covers a string if it measures every factor of it. `settings` is an array (settings, modes) in the
form of `Settings.keys`, `shares` are the n_s as fractions of all shots, and `spreads` are the strings' standard
deviations under the prior. With several observables the cost is the largest variance if `worst` is set, and otherwise
their geometric mean.

The thresholds and the limits on work in this package are judgements, and are not derived.
"""
