"""What `covariance` gives for one mode that was recorded at only one angle or two: the noise at those angles.

A covariance matrix has three entries, so the axes of the ellipse are then unknown. The least variance is at most the
smaller of the two that were measured, and the greatest is at least the larger.
"""

from dataclasses import replace

import numpy as np

from quadmeter.applications.moments import central_moments, find_mean, means_of
from quadmeter.applications.quantities import ApplicationReport, Quantity, decibels, unresolved
from quadmeter.applications.source import ShotSource
from quadmeter.arrays import Floats, Ints
from quadmeter.errors import Notice
from quadmeter.records.angles import angle_text


def at_locked_angles(source: ShotSource, modes: Ints, angles: Floats) -> ApplicationReport:
    """Estimate the mean, the variance and its decibels over ħ/2 at each of one or two rising `angles` in [0, π).

    `modes` holds the one mode. With two angles, the quieter counts as squeezed and the other as antisqueezed.
    """
    vacuum, rows = source.hbar / 2, np.column_stack([np.cos(angles), np.sin(angles)])
    rows[np.abs(rows) < 1e-12] = 0.0
    named = {_quadrature(angle, modes[0]): row for angle, row in zip(angles.tolist(), rows, strict=True)}
    wanted = {f"cov({name},{name})": [(row, row)] for name, row in named.items()}
    found = central_moments(source, 1.0, find_mean(source, 1.0, modes, rows), wanted, means_of(named, modes))
    variances, listed = [found[name] for name in wanted], {name: found[name] for name in (*named, *wanted)}

    derived: dict[str, Quantity | None] = {}
    mean = axis = None
    if len(angles) == 2:
        quiet = int(variances[1].value < variances[0].value)
        for kind, own, pick in (("squeez", quiet, min), ("antisqueez", 1 - quiet, max)):
            low, high = pick(each.low for each in variances), pick(each.high for each in variances)
            listed[f"{kind}ed_variance"] = extreme = replace(variances[own], low=low, high=high)
            derived[f"{kind}ing_db"] = decibels(extreme, vacuum)
        mean, axis = np.linalg.solve(rows, [found[name].value for name in named]), rows[quiet]
    derived |= {f"dB({name})": decibels(each, vacuum) for name, each in zip(named, variances, strict=True)}
    quantities = {name: quantity for name, quantity in derived.items() if quantity is not None} | listed
    return ApplicationReport(quantities, [_notice(angles), *unresolved(derived)], mean=mean, squeezed_axis=axis)


def _quadrature(angle: float, mode: int) -> str:
    text = angle_text(angle)
    return {"0": f"x{mode}", "π/2": f"p{mode}"}.get(text, f"x{mode}@{np.degrees(angle):.6g}deg")


def _notice(angles: Floats) -> Notice:
    first, last = angles[0], angles[-1]
    if len(angles) == 1:
        given = f"The records are at the angle {angle_text(first)} alone, so the decibels are those at that angle."
        more = (
            f"A second angle, best {angle_text((first + np.pi / 2) % np.pi)}, would add the other quadrature. A third"
        )
        third = first + np.pi / 4
    else:
        given = (
            f"The records are at the angles {angle_text(first)} and {angle_text(last)} alone, so `squeezing_db` and "
            "`antisqueezing_db` are the decibels at those angles. If the locks are off the state's axes, it has more "
            "of both."
        )
        more, third = "A third", (first + last) / 2 + (np.pi / 2 if last - first < np.pi / 2 - 1e-9 else 0.0)
    adds = "the covariance matrix, its true axes with the squeezing along them, and the purity"
    return Notice("few_angles", f"{given} {more} angle, such as {angle_text(third % np.pi)}, would add {adds}.")
