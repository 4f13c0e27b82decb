"""How much loss does entanglement survive? A sweep of Duan's witness, which is at least 4 on any separable state."""

from _service import connect

from quadmeter_client import models, p, states, x

SQUEEZING = 0.8

witness = (x(0) - x(1)) ** 2 + (p(0) + p(1)) ** 2


def lossy_pair(loss: float) -> models.State:
    source = states.gate("S2gate", SQUEEZING, modes=[0, 1])
    fibres = [states.gate("LossChannel", 1 - loss, modes=mode) for mode in (0, 1)]
    return states.circuit(2, [source, *fibres])


with connect() as client:
    sweep = client.sweep(witness, lossy_pair, [0, 0.25, 0.5, 0.75, 1], shots=20_000, confidence=0.999, seed=1)

print("loss  witness")
for loss, result in zip(sweep.parameters, sweep.results, strict=True):
    verdict = "entangled" if result.interval[1] < 4 else "not shown to be entangled"
    print(f"{loss:4.0%}  {result:<11} {verdict}")
