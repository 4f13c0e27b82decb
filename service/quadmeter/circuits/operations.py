"""The operations of Strawberry Fields that a circuit may name, and their signatures."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from quadmeter.circuits import parameters as read
from quadmeter.errors import InputError
from quadmeter.states.dense import MAX_LEVELS
from quadmeter.states.physical import LARGEST

MAX_SQUEEZING = 6.0
"""The simulator finds e^(−2r) by subtracting numbers near e^(2r). At r = 6 (52 dB), five digits survive."""
REQUIRED: Any = object()

Arguments = Mapping[str, Any]


@dataclass(frozen=True)
class Parameter:
    """One parameter of an operation: its name, the function that checks a value for it, and its default."""

    name: str
    read: read.Reader
    default: Any = REQUIRED


@dataclass(frozen=True)
class Operation:
    """The signature of an operation.

    `width` is its number of modes, None for any number, or a function that checks the arguments together and returns
    the number.
    """

    kind: Literal["preparation", "gate", "channel"]
    width: int | Callable[[Arguments], int] | None
    parameters: tuple[Parameter, ...] = ()
    gaussian: bool = True


_ROUNDING = " (beyond that, rounding spoils the state)"
_ANGLE = read.Real(-1e9, 1e9, _ROUNDING)
_SHIFT = read.Real(-LARGEST, LARGEST)
_SQUEEZING = read.Real(-MAX_SQUEEZING, MAX_SQUEEZING, " (beyond 52 dB, rounding spoils the squeezed variance)")
_SHEAR = read.Real(-400, 400, _ROUNDING)
_PHOTONS = read.Real(0, 1e9)
_MESHES = read.one_of(
    "rectangular",
    "rectangular_phase_end",
    "rectangular_symmetric",
    "rectangular_compact",
    "triangular",
    "triangular_compact",
    "sun_compact",
)

_PHI = Parameter("phi", _ANGLE, 0.0)
_R = Parameter("r", _SQUEEZING)
_T = Parameter("T", read.Real(0, 1))
_PHASES = (Parameter("phi_in", _ANGLE), Parameter("phi_ex", _ANGLE))
_MEAN_PHOTONS = Parameter("mean_photon_per_mode", read.Real(1e-9, 1e4), 1.0)
_DROP_IDENTITY = Parameter("drop_identity", read.flag, True)
_KAPPA = Parameter("kappa", read.Real(-1e4, 1e4, _ROUNDING))
_AMPLITUDE_CUTOFF = Parameter("ampl_cutoff", read.Real(0, 1), 1e-12)
_TOL = Parameter("tol", read.Real(0, math.inf), read.MATRIX_TOLERANCE)


def _phase_space_width(arguments: Arguments) -> int:
    (matrix_name, matrix), (name, vector), *_ = arguments.items()
    if vector is not None and len(vector) != len(matrix):
        raise InputError(
            f"needs {len(matrix)} numbers in {name}, one for each row of {matrix_name}, but has {len(vector)}"
        )
    return len(matrix) // 2


def _bipartite_width(arguments: Arguments) -> int:
    matrix = arguments["A"]
    if arguments["edges"]:
        return 2 * len(matrix)
    half, odd = divmod(len(matrix), 2)
    blocks = (matrix - matrix.T, matrix[:half, :half], matrix[half:, half:])
    if odd or max(np.abs(block).max() for block in blocks) > read.MATRIX_TOLERANCE:
        raise InputError("needs A of the form [[0, B], [Bᵀ, 0]], or B alone with edges set to true")
    return len(matrix)


def _average_map_width(arguments: Arguments) -> int:
    if not arguments["avg"]:
        raise InputError("needs avg to be true: its single-shot map prepares another state in every shot")
    return 1


def _cat_width(arguments: Arguments) -> int:
    if abs(arguments["a"]) < 1e-6 and abs(math.cos(math.pi * arguments["p"] / 2)) < 1e-3:
        raise InputError("needs a above 1e-06 for an odd p, or its two halves cancel; its limit is Fock(1)")
    return 1


def _gkp_width(arguments: Arguments) -> int:
    if len(arguments["state"]) != 2:
        raise InputError(f"needs state to be [theta, phi], but it has {len(arguments['state'])} numbers")
    return 1


OPERATIONS: Mapping[str, Operation] = {
    "Vacuum": Operation("preparation", 1),
    "Coherent": Operation("preparation", 1, (Parameter("r", _SHIFT, 0.0), _PHI)),
    "Squeezed": Operation("preparation", 1, (Parameter("r", _SQUEEZING, 0.0), Parameter("p", _ANGLE, 0.0))),
    "DisplacedSqueezed": Operation(
        "preparation",
        1,
        (
            Parameter("r_d", _SHIFT, 0.0),
            Parameter("phi_d", _ANGLE, 0.0),
            Parameter("r_s", _SQUEEZING, 0.0),
            Parameter("phi_s", _ANGLE, 0.0),
        ),
    ),
    "Thermal": Operation("preparation", 1, (Parameter("n", _PHOTONS, 0.0),)),
    "Gaussian": Operation(
        "preparation",
        _phase_space_width,
        (
            Parameter("V", read.phase_space),
            Parameter("r", read.vector, None),
            Parameter("decomp", read.flag, True),
            _TOL,
        ),
    ),
    "Dgate": Operation("gate", 1, (Parameter("r", _SHIFT), _PHI)),
    "Xgate": Operation("gate", 1, (Parameter("x", _SHIFT),)),
    "Zgate": Operation("gate", 1, (Parameter("p", _SHIFT),)),
    "Sgate": Operation("gate", 1, (_R, _PHI)),
    "Rgate": Operation("gate", 1, (Parameter("theta", _ANGLE),)),
    "Pgate": Operation("gate", 1, (Parameter("s", _SHEAR),)),
    "Fouriergate": Operation("gate", 1),
    "BSgate": Operation("gate", 2, (Parameter("theta", _ANGLE, math.pi / 4), _PHI)),
    "MZgate": Operation("gate", 2, _PHASES),
    "sMZgate": Operation("gate", 2, _PHASES),
    "S2gate": Operation("gate", 2, (_R, _PHI)),
    "CXgate": Operation("gate", 2, (Parameter("s", _SHEAR, 1.0),)),
    "CZgate": Operation("gate", 2, (Parameter("s", _SHEAR, 1.0),)),
    "Interferometer": Operation(
        "gate",
        lambda arguments: len(arguments["U"]),
        (Parameter("U", read.unitary), Parameter("mesh", _MESHES, "rectangular"), _DROP_IDENTITY, _TOL),
    ),
    "GaussianTransform": Operation(
        "gate",
        lambda arguments: len(arguments["S"]) // 2,
        (Parameter("S", read.symplectic), Parameter("vacuum", read.flag, False), _TOL),
    ),
    "Ggate": Operation("gate", _phase_space_width, (Parameter("S", read.symplectic), Parameter("d", read.vector))),
    "GraphEmbed": Operation(
        "gate",
        lambda arguments: len(arguments["A"]),
        (Parameter("A", read.symmetric), _MEAN_PHOTONS, Parameter("make_traceless", read.flag, False), _TOL),
    ),
    "BipartiteGraphEmbed": Operation(
        "gate",
        _bipartite_width,
        (
            Parameter("A", read.square),
            _MEAN_PHOTONS,
            Parameter("edges", read.flag, False),
            _DROP_IDENTITY,
            _TOL,
        ),
    ),
    "LossChannel": Operation("channel", 1, (_T,)),
    "ThermalLossChannel": Operation("channel", 1, (_T, Parameter("nbar", _PHOTONS))),
    "PassiveChannel": Operation("channel", lambda arguments: len(arguments["T"]), (Parameter("T", read.contraction),)),
    "MSgate": Operation(
        "channel",
        _average_map_width,
        (
            _R,
            _PHI,
            Parameter("r_anc", read.Real(-MAX_SQUEEZING, LARGEST), 10.0),
            Parameter("eta_anc", read.Real(1e-9, 1), 1.0),
            Parameter("avg", read.flag, True),
        ),
    ),
    "Fock": Operation("preparation", 1, (Parameter("n", read.Whole(0, MAX_LEVELS - 1), 0),), gaussian=False),
    "Catstate": Operation(
        "preparation",
        _cat_width,
        (
            Parameter("a", read.Real(-1e3, 1e3), 0.0),
            _PHI,
            Parameter("p", _ANGLE, 0.0),
            Parameter("representation", read.one_of("complex", "real"), "complex"),
            _AMPLITUDE_CUTOFF,
            Parameter("D", read.Real(0, math.inf), 2.0),
        ),
        gaussian=False,
    ),
    "GKP": Operation(
        "preparation",
        _gkp_width,
        (
            Parameter("state", read.vector, (0.0, 0.0)),
            Parameter("epsilon", read.Real(0.005, 3), 0.2),
            _AMPLITUDE_CUTOFF,
            Parameter("representation", read.one_of("real", "complex"), "real"),
            Parameter("shape", read.one_of("square"), "square"),
        ),
        gaussian=False,
    ),
    "Ket": Operation("preparation", None, (Parameter("state", read.listed),), gaussian=False),
    "DensityMatrix": Operation("preparation", None, (Parameter("state", read.square),), gaussian=False),
    "Vgate": Operation("gate", 1, (Parameter("gamma", _SHIFT),), gaussian=False),
    "Kgate": Operation("gate", 1, (_KAPPA,), gaussian=False),
    "CKgate": Operation("gate", 2, (_KAPPA,), gaussian=False),
}

ALIASES = {"Vac": "Vacuum", "Fourier": "Fouriergate"}
