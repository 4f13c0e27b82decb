"""The nullifiers of a linear cluster state: each mode's p, less its neighbours' x, is as quiet as the squeezing."""

import math

from _service import connect

from quadmeter_client import p, states, x

MODES, SQUEEZING = 6, 1.0

squeezers = [states.gate("Sgate", -SQUEEZING, modes=i) for i in range(MODES)]  # squeezed in p
links = [states.gate("CZgate", 1.0, modes=[i, i + 1]) for i in range(MODES - 1)]
cluster = states.circuit(MODES, squeezers + links)

nullifiers = [p(i) - sum(x(j) for j in (i - 1, i + 1) if 0 <= j < MODES) for i in range(MODES)]

with connect() as client:
    result = client.estimate({f"mode {i}": each**2 for i, each in enumerate(nullifiers)}, cluster, seed=1)

print(f"Nullifier variances, from {result.shots:,} shots in {result.setting_count} settings")
print(result)
print(f"exp(-2r) = {math.exp(-2 * SQUEEZING):.4f}")
