"""The photon number in one arm of a two-mode squeezed vacuum."""

import math

from _service import connect

from quadmeter_client import p, states, x

SQUEEZING = 1.0

photons = (x(0) ** 2 + p(0) ** 2) / 4 - 0.5

with connect() as client:
    result = client.estimate(photons, states.tmsv(SQUEEZING), shots=1_000_000)

print(f"Photon number of a two-mode squeezed vacuum, r = {SQUEEZING}, from {result.shots:,} shots")
print(f"  estimate   {result:.4f}")
print(f"  sinh(r)^2  {math.sinh(SQUEEZING) ** 2:.4f}")
