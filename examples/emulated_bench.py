"""The service drives a bench over SCPI: it sets the phases, reads the detectors, and keeps the raw shots.

The bench is `quadmeter emulate`, which holds a two-mode squeezed state with r = 1 and loses 10% of the light.
"""

import sys

from _service import connect

from quadmeter_client import Noise, p, x

witness = (x(0) - x(1)) ** 2 + (p(0) + p(1)) ** 2

with connect(bench=True) as client:
    if all(backend.name != "emulator" for backend in client.backends()):
        sys.exit("This service has no device named `emulator`. `quadmeter emulate` says how to add it.")
    job = client.submit(witness, backend="emulator", shots=20_000)
    detected, shots = job.result(), job.samples()["samples"]
    at_source = client.estimate(witness, backend="emulator", shots=20_000, noise=Noise(efficiency=0.9))

print(f"Duan's witness, where anything below 4 is entangled; {len(shots):,} raw shots are kept")
print(f"  as detected    {detected}")
print(f"  at the source  {at_source}")
