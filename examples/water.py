"""The vibrational energy of a water molecule, with each of its three normal modes held in a qutrit."""

from pathlib import Path

from _service import connect

from quadmeter_client import read_force_constants, states

LEVELS = 3

hamiltonian = read_force_constants(Path(__file__).with_name("water.csv"))
trials = {"|000>": states.basis(0, 0, 0), "GHZ": states.ghz(3, LEVELS)}

with connect() as client:
    results = {
        name: client.estimate(hamiltonian, state, dims=[LEVELS] * 3, shots=20_000, seed=1)
        for name, state in trials.items()
    }

print("Energy in hartree")
for name, result in results.items():
    print(f"  {name:<6} {result}")
