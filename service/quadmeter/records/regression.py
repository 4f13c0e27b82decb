"""The least-squares problems that give a goal's observables from shots at any angles.

A moment of degree k at the angle θ has a variance near V(θ)ᵏ, so weights that are made for the vacuum let antisqueezed
noise drown a squeezed quadrature. With a Gaussian state to weigh for, the moments up to second order on a few modes are
fitted together as `gaussian_model` describes. Every other moment block is fitted alone, with each shot weighted by one
over the variance of its product. The estimates are unbiased for any state to weigh for, as long as it was not fitted
to the same shots.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from quadmeter.arrays import Floats, Ints, kernel
from quadmeter.planning.goal import Goal
from quadmeter.records.gaussian_model import GaussianModel, System, gram_inverse
from quadmeter.records.moment_blocks import MomentBlock
from quadmeter.records.passes import read_only
from quadmeter.states.gaussian import GaussianState

MAX_GRAM = 4_000_000
"""The most entries that the Gram matrices of all the regressions may have."""
MOST_FITTED_MODES = 32
"""Beyond this many modes the weights are the vacuum's, since each mode's fit takes some milliseconds."""
_SHOTS_PER_MOMENT = 20
"""In each half of the shots, for each moment of the fit. The noise of the weights then costs about 1/20 in variance."""
_EXACT = 1e-8
_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class StateToWeighFor:
    """One `GaussianModel` of all the modes together, or one of each mode alone."""

    models: Sequence[GaussianModel]
    joint: bool

    @classmethod
    def fitted(
        cls,
        cos: Floats,
        sin: Floats,
        means: Floats,
        seconds: Floats,
        counts: Floats,
        *,
        joint: bool,
        resolution: float = 0.0,
    ) -> "StateToWeighFor":
        """From the means of y, (modes, directions), and of y yᵀ, (modes, modes, directions), over `counts` shots."""
        groups = [np.arange(len(cos))] if joint else np.arange(len(cos))[:, None]
        models = []
        for modes in groups:
            products = np.vstack([means[modes], seconds[np.ix_(modes, modes)][np.triu_indices(len(modes))]])
            models.append(GaussianModel.fitted(cos[modes], sin[modes], products, counts, resolution))
        return cls(models, joint)

    def root_weight(self, block: MomentBlock, cos: Floats, sin: Floats) -> Floats:
        """One over the standard deviation of the block's product in each shot, were the modes independent."""
        marginals = [self._marginals[place] for place in block.places.tolist()]
        return _root_weights(np.array(marginals), block.places, block.degrees, read_only(cos), read_only(sin))

    @cached_property
    def _marginals(self) -> list[Floats]:
        return [model.marginal(mode) for model in self.models for mode in range(len(model.floor))]

    def gaussian(self, hbar: float) -> GaussianState:
        """The models as one state, which need not be physical."""
        if self.joint:
            return GaussianState(self.models[0].mean, self.models[0].cov, hbar)
        order = np.arange(2 * len(self.models)).reshape(-1, 2).T.ravel()
        mean, cov = np.hstack([m.mean for m in self.models]), block_diag(*(m.cov for m in self.models))
        return GaussianState(mean[order], cov[np.ix_(order, order)], hbar)


def enough_to_fit(shots: int, modes: int) -> bool:
    """Whether so many shots give a state of so many modes, jointly, well enough to weigh other shots by."""
    return shots >= _SHOTS_PER_MOMENT * modes * (2 * modes + 3)


class Regressions:
    """Each regression has features X and responses. With G = Σ X Xᵀ, an estimate is target · G⁻¹ Σ X × response."""

    def __init__(self, goal: Goal, blocks: Sequence[MomentBlock], state: StateToWeighFor | None) -> None:
        """`blocks` are the goal's own. Without a `state`, the weights are those of the vacuum."""
        joined = [b for b in blocks if b.degrees.sum() <= 2] if state is not None and state.joint else []
        self._state, self._model = state, state.models[0] if state is not None and joined else None
        self._alone = [block for block in blocks if not (joined and block.degrees.sum() <= 2)]
        self.targets = [(np.array([block.owner]), block.target[None]) for block in self._alone]
        """For each regression, the observables that it serves and their coefficients of its moments."""
        self.constants = np.zeros(len(goal.observables))
        """What each observable has beside those moments and its own constant."""
        self._shapes: list[MomentBlock] = []
        self._owners = np.unique([block.owner for block in joined]).astype(np.int64)
        if self._model is not None:
            places = [np.array([a]) for a in range(len(goal.modes))] + [np.array(pair) for pair in self._model.pairs]
            every = (np.unique(each, return_counts=True) for each in places)
            self._shapes = [MomentBlock(0, goal.modes[used], used, degrees, {}) for used, degrees in every]
            self.targets += self._joint_targets(goal, joined, self._model)

    @property
    def products(self) -> list[MomentBlock]:
        """The blocks whose products Q the regressions read, in the order of the rows that `systems` takes."""
        return [*self._alone, *self._shapes]

    def systems(self, cos: Floats, sin: Floats, products: Floats) -> Iterator[System]:
        """The features and responses of each regression, for shots in the directions (modes, shots)."""
        for block, product in zip(self._alone, products, strict=False):
            features = block.loadings(cos, sin)
            if self._state is not None:
                root = self._state.root_weight(block, cos, sin)
                features, product = np.multiply(features, root, out=features), np.multiply(product, root, out=root)
            yield features[:, None], product[None]
        if self._model is not None:
            yield from self._model.systems(cos, sin, products[len(self._alone) :])

    def inverses(self, grams: Sequence[Floats]) -> list[Floats] | None:
        """G⁻¹ of each regression, or None if some G is too close to singular to give its targets exactly."""
        inverses = [gram_inverse(gram) for gram in grams]
        for gram, inverse, (_, targets) in zip(grams, inverses, self.targets, strict=True):
            if (np.abs(targets @ inverse @ gram - targets).max(axis=1) > _EXACT * np.abs(targets).max(axis=1)).any():
                return None
        return inverses

    def weights(self, cos: Floats, sin: Floats, inverses: Sequence[Floats]) -> tuple[list[MomentBlock], Floats]:
        """Blocks in the observables' order, and the weight (blocks, shots) of each one's product in its estimate."""
        duals = [targets @ inverse for (_, targets), inverse in zip(self.targets, inverses, strict=True)]
        blocks, rows = list(self._alone), []
        for block, [dual] in zip(self._alone, duals, strict=False):
            weight = 1.0 if self._state is None else self._state.root_weight(block, cos, sin) ** 2
            rows.append(weight * (dual @ block.loadings(cos, sin)))
        if self._model is not None:
            for owner, table in zip(self._owners.tolist(), self._model.weights(cos, sin, *duals[-2:]), strict=True):
                blocks += [MomentBlock(owner, s.modes, s.places, s.degrees, {}) for s in self._shapes]
                rows += list(table)
        order = np.argsort([block.owner for block in blocks], kind="stable")
        return [blocks[index] for index in order], np.array(rows)[order]

    def _joint_targets(
        self, goal: Goal, blocks: Sequence[MomentBlock], model: GaussianModel
    ) -> list[tuple[Ints, Floats]]:
        """b·ξ + ξᵀAξ has the mean b·μ + μᵀAμ + (b + 2Aμ)·d + tr AM."""
        n, count = len(goal.modes), len(self._owners)
        linear, forms = np.zeros((count, 2 * n)), np.zeros((count, 2 * n, 2 * n))
        for block in blocks:
            row = np.searchsorted(self._owners, block.owner)
            for monomial, coefficient in block.terms.items():
                factors = zip(block.places.tolist(), monomial, strict=True)
                axes = [axis for place, (_, a, b) in factors for axis in [place] * a + [n + place] * b]
                (linear if len(axes) == 1 else forms)[(row, *sorted(axes))] += coefficient
        slopes = (forms + forms.swapaxes(1, 2)) @ model.mean
        self.constants[self._owners] = (linear + slopes / 2) @ model.mean
        return [(self._owners, linear + slopes), (self._owners, forms[:, *model.entries])]


@kernel
def _root_weights(marginals: Floats, places: Ints, degrees: Ints, cos: Floats, sin: Floats) -> Floats:
    """1/√(Π E y²ᵏ − (Π E yᵏ)²) for normal y, by E y^(j+1) = μ E yʲ + j V E y^(j−1), and at most 1/√(Π Vᵏ)."""
    roots, work = np.empty(cos.shape[1]), np.empty((7, _AT_ONCE))
    mean, variance, last, earlier, means, squares, least = work[0], work[1], work[2], work[3], work[4], work[5], work[6]
    for start in range(0, len(roots), _AT_ONCE):
        into = roots[start : start + _AT_ONCE]
        work[4:] = 1.0
        for factor in range(len(places)):
            x, p, xx, xp, pp, floor = marginals[factor]
            c, s, k = cos[places[factor], start:], sin[places[factor], start:], degrees[factor]
            for i in range(len(into)):
                mean[i] = x * c[i] + p * s[i]
            for i in range(len(into)):
                variance[i] = max(xx * c[i] * c[i] + 2 * xp * c[i] * s[i] + pp * s[i] * s[i], floor)
            last[:], earlier[:] = 1.0, 0.0
            for j in range(2 * k):
                for i in range(len(into)):
                    last[i], earlier[i] = mean[i] * last[i] + j * variance[i] * earlier[i], last[i]
                if j < k:
                    least *= variance
                if j == k - 1:
                    means *= last
            squares *= last
        for i in range(len(into)):
            into[i] = 1 / np.sqrt(max(squares[i] - means[i] * means[i], least[i]))
    return roots
