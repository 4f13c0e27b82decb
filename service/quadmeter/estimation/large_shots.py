"""The warning `heavy_tails` for light: a few shots lie far beyond the rest, and an estimate leans on them.

A run that holds fewer such shots than usual has a low value and a small error bar at once, and nothing in it says by
how much. So the interval cannot be mended, but the shots that did come show that it is in doubt.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, ndtr

from quadmeter.arrays import Floats
from quadmeter.errors import Notice
from quadmeter.estimation.evidence import Evidence
from quadmeter.estimation.fit import Bulk

_SKEWED = 0.1
"""The skewness of an estimate above which its tails matter. The mean of n equal and rare contributions has 1/√n, so
this is a hundred of them. A judgement."""
_CHANCE = 1e-3
"""A count of shots beyond some distance is too large if Gaussian light reaches it this seldom. The modes share it.
Every distance is tried, but the widths err high; `benchmarks.coverage` measures the false alarms."""
_LEAST_EXCESS = 3.0
"""It must also be this many times a Gaussian's count, since interference fringes can double a density."""
_FAR = 3.0
"""In standard deviations: nearer shots are not rare."""
_FRINGES = 3.2
"""A cat's narrow quadrature has fringes under the vacuum's envelope, which has up to about three times the variance of
their bulk. So tails may be those of this many times the variance, but not of more than the mode's widest quadrature."""
_NAMED = 3


@dataclass(frozen=True)
class _Excess:
    """`count` of `shots` lie at least `distance` standard deviations out."""

    count: int
    shots: int
    distance: float

    @property
    def share(self) -> float:
        """The share of a Gaussian that lies as far out."""
        return float(2 * ndtr(-self.distance))

    @property
    def chance(self) -> float:
        """How often Gaussian light has as many."""
        return float(bdtrc(self.count - 1, self.shots, self.share))


def large_shot_notices(evidence: Evidence) -> Iterator[Notice]:
    """Warn if a mode has more large outcomes than Gaussian light would, and a skewed estimate reads that mode."""
    goal, terms = evidence.goal, evidence.rounds[0].plan.terms
    skewed = np.abs(evidence.sample.skew[-1]) > _SKEWED
    if evidence.source is not None and evidence.tangent is not None:
        # Large shots that cancel in a function's tangent need not do so when they are larger still.
        skewed |= (evidence.tangent.slopes != 0) @ (np.abs(evidence.source.sample.skew[-1]) > _SKEWED)
    if not (skewed.any() and len(goal.light) and len(evidence.excerpt.outcomes)):
        return
    reads = np.zeros((len(skewed), len(goal.modes) + 1), np.bool_)  # the last column takes the padding
    reads[terms.owners[:, None], terms.continuous.modes] = True
    reads = reads[:, goal.light] & skewed[:, None]
    if not len(read := np.flatnonzero(reads.any(axis=0))):
        return

    bulk = evidence.fit.bulk()
    widths = _widths(bulk, evidence.rounds[0].detector.hbar)
    found = {mode: _excess(np.abs(bulk.residuals[mode]) / widths[mode]) for mode in read.tolist()}
    places = {f"On mode {goal.modes[goal.light[mode]]}": ([mode], excess) for mode, excess in found.items()}
    if evidence.shots > widths.shape[1]:  # of the shots beyond the excerpt, only the largest outcome is known
        distance = float(((evidence.largest - np.abs(bulk.means)) / widths).min())
        places["Among all the shots"] = (read.tolist(), _Excess(1, evidence.shots * len(goal.light), distance))
    places = {place: each for place, each in places.items() if each[1].chance < _CHANCE / (len(read) + 1)}
    if not places:
        return

    affected = np.flatnonzero(reads[:, [mode for modes, _ in places.values() for mode in modes]].any(axis=1))
    named = ", ".join(repr(goal.names[row]) for row in affected[:_NAMED]) + ", …" * (len(affected) > _NAMED)
    signs = [
        f"{place}, {excess.count:,} of {excess.shots:,} outcomes lay {excess.distance:.3g} standard deviations out or "
        f"more, where Gaussian light would have {excess.share * excess.shots:.1g}."
        for place, (_, excess) in list(places.items())[:_NAMED]
    ]
    yield Notice(
        "heavy_tails",
        f"Rare large shots weigh on {named}. {' '.join(signs)} A run that holds fewer of them than usual has too small "
        "an error bar, so the interval may miss. If they are not the light's own, look for stray light, pickup or a "
        "slipping lock. If they are, take more shots, until there are hundreds of the large ones.",
    )


def _widths(bulk: Bulk, hbar: float) -> Floats:
    """The standard deviation by which to judge each outcome, (modes, shots).

    A mode's largest variance is taken as its mean one, unless some angle's is clearly larger or the uncertainty
    relation demands it. It is raised by the standard error of a variance from all the shots.
    """
    upper, lower = bulk.variances + bulk.errors, bulk.variances - bulk.errors
    widest = np.max([bulk.variances.mean(axis=1), lower.max(axis=1), (hbar / 2) ** 2 / upper.min(axis=1)], axis=0)
    widest *= 1 + np.sqrt(2 / upper.shape[1])
    return np.sqrt(np.clip(widest[:, None], lower, _FRINGES * upper))


def _excess(distances: Floats) -> _Excess:
    """Of the counts beyond each of these distances, the one that Gaussian light is least likely to reach."""
    far = -np.sort(-distances[distances > _FAR])
    shares, counts = 2 * ndtr(-far), np.arange(1, len(far) + 1)
    if not (many := counts > _LEAST_EXCESS * len(distances) * shares).any():
        return _Excess(0, len(distances), _FAR)
    chances = np.where(many, bdtrc(counts - 1, len(distances), shares), np.inf)
    return _Excess(int(chances.argmin()) + 1, len(distances), float(far[chances.argmin()]))
