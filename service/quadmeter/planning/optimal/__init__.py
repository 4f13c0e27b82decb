"""The `optimal` strategy: a c-optimal design for the prior, which is unbiased for every state.

Setting s gets n_s shots and averages its own polynomial f_s = Σ_j w_sj Q_j, with Σ_s w_sj = α_j. The prior
chooses the settings (`search`, `angles`), the n (`balance`, `allocation`) and the w (`splits`).
"""
