"""The energy of coherent light on a Bose-Hubbard ring. The interaction needs angles between x and p."""

from _service import connect

from quadmeter_client import a, ad, n, states

SITES, HOPPING, INTERACTION, AMPLITUDE = 4, 1.0, 0.5, 0.8

bonds = [(i, (i + 1) % SITES) for i in range(SITES)]
kinetic = -HOPPING * sum(ad(i) * a(j) + ad(j) * a(i) for i, j in bonds)
on_site = INTERACTION / 2 * sum(n(i) * (n(i) - 1) for i in range(SITES))

light = states.circuit(SITES, [states.gate("Dgate", AMPLITUDE, modes=i) for i in range(SITES)])

with connect() as client:
    result = client.estimate(str(kinetic + on_site), light, precision=0.02, seed=1)

print(f"Energy      {result}, from {result.shots:,} shots in {result.setting_count} settings")
print(f"Mean field  {SITES * (-2 * HOPPING * AMPLITUDE**2 + INTERACTION / 2 * AMPLITUDE**4):.3f}")
