"""The mean and the covariance matrix V of some modes, with their squeezing and Gaussian purity.

    the mean ─▶ V about it ─▶ V again, along its axes ─▶ every quantity, linearised about that pilot estimate Ṽ

`eigenvalues` and `purity` say what linearising leaves out, and how the error bars allow for it.
"""

from dataclasses import replace

import numpy as np

from quadmeter.applications.duan import duan_sums, entangled
from quadmeter.applications.eigenvalues import GREATEST, LEAST, Cluster, bounded_below, in_order
from quadmeter.applications.moments import CovarianceSum, central_moments, means_of
from quadmeter.applications.principal_axes import entry_names, find_axes, quadrature_names
from quadmeter.applications.purity import PurityTangent
from quadmeter.applications.quantities import ApplicationReport, decibels, unresolved
from quadmeter.applications.source import ShotSource
from quadmeter.arrays import Ints
from quadmeter.errors import Notice

# The steps' shares of the shots. They are a judgement, not an optimum: only the last step's shots reach the values,
# and the earlier steps' errors enter at second order. `benchmarks.applications` measures the coverage that they give.
_PILOT_SHARES, _FINAL_SHARE = (0.04, 0.12, 0.24), 0.6
_EXTREMES = {"squeezed_variance": LEAST, "antisqueezed_variance": GREATEST}
_RATIO = "the mean variance behind gaussian_purity"

_BOUNDED = Notice(
    "uncertainty_limit",
    "The shots give the least variance only as a small difference of large ones, and cannot tell it from 0. The lower "
    "ends of `squeezed_variance` and `squeezing_db` are the least that the uncertainty relation allows with this "
    "antisqueezing, and the values are kept above that. Quote the interval, or take shots along `squeezed_axis`.",
)


def covariance(source: ShotSource, modes: Ints) -> ApplicationReport:
    """Estimate the mean and covariance of these modes in four steps, and what follows from them.

    Decibels are 10 log₁₀ of a variance over ħ/2. They and the purity are left out, with a warning, where the least
    variance is too uncertain. Two modes also get Duan's test.
    """
    vacuum, names, unit = source.hbar / 2, quadrature_names(modes), np.eye(2 * len(modes))
    pilot, entries = find_axes(source, modes, _PILOT_SHARES), entry_names(names)
    clusters = {name: Cluster.of(source, pilot, end) for name, end in _EXTREMES.items()}
    tangent = PurityTangent.at(clusters["squeezed_variance"])

    wanted: dict[str, CovarianceSum] = {name: [(unit[i], unit[j])] for name, (i, j) in entries.items()}
    wanted |= {name: cluster.form for name, cluster in clusters.items()}
    wanted |= duan_sums(source.hbar) if len(modes) == 2 else {}
    listed = [*names, *wanted]
    wanted |= {_RATIO: tangent.form} if tangent else {}
    means = means_of(dict(zip(names, unit, strict=True)), modes)
    found = central_moments(source, _FINAL_SHARE, pilot.moments, wanted, means)

    cov, bias, exact = matrices = np.zeros((3, *unit.shape))
    for name, (i, j) in entries.items():
        matrices[:, i, j] = matrices[:, j, i] = found[name].value, found[name].bias, found[name].exact or 0.0
    spectrum = None if found[names[0]].exact is None else np.linalg.eigvalsh(exact)
    for name, cluster in clusters.items():
        extreme = cluster.eigenvalue(source, found[name], cov, bias)
        found[name] = replace(extreme, exact=None if spectrum is None else spectrum[_EXTREMES[name]])
    least, greatest = in_order(*(found[name] for name in _EXTREMES))
    least = (bounded := bounded_below(least, greatest, vacuum)) or least
    found |= zip(_EXTREMES, (least, greatest), strict=True)
    resolved = least.low > 0 and not bounded
    if (purity := tangent.purity(source, found[_RATIO], cov, bias) if tangent and resolved else None) is not None:
        purity = replace(purity, exact=None if spectrum is None else np.prod(spectrum / vacuum) ** -0.5)

    derived = {"squeezing_db": decibels(least, vacuum), "antisqueezing_db": decibels(greatest, vacuum)}
    derived["gaussian_purity"] = purity
    return ApplicationReport(
        {name: q for name, q in derived.items() if q is not None} | {name: found[name] for name in listed},
        [*([_BOUNDED] if bounded else []), *unresolved(derived)],
        mean=np.array([found[name].value for name in names]),
        cov=cov,
        squeezed_axis=clusters["squeezed_variance"].axis,
        entangled=entangled(found) if len(modes) == 2 else None,
    )
