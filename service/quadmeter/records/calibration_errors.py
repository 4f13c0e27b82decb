"""The errors of several independent calibrations together, each of which serves a share of the shots.

Files and uploads have one calibration. A device may measure a new one for every block.
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable
from dataclasses import astuple, replace
from functools import cache

import numpy as np

from quadmeter.arrays import Floats
from quadmeter.estimation.budget import Contribution
from quadmeter.records.alarms import Finding
from quadmeter.records.calibration import Calibration, CalibrationErrors
from quadmeter.records.sensitivity import Sensitivity

Shares = Iterable[tuple[Calibration, float]]


def calibration_contributions(shares: Shares, slopes: Callable[[], Sensitivity]) -> dict[str, Contribution]:
    """The variance Σ share² × variance from each kind of record, with its freedom after Welch and Satterthwaite.

    The `slopes` are asked for only if there is a record.
    """
    slopes = cache(slopes)
    variances: dict[str, Floats] = {}
    spreads: dict[str, Floats] = {}
    for calibration, share in shares:
        for name, part in calibration.contributions(slopes()).items() if calibration.references else ():
            variances[name] = variances.get(name, 0.0) + share**2 * part.variance
            spreads[name] = np.hypot(spreads.get(name, 0.0), share**2 * part.variance / np.sqrt(part.freedom))
    return {
        name: Contribution(
            total, np.divide(total, spreads[name], out=np.ones(len(total)), where=spreads[name] > 0) ** 2
        )
        for name, total in variances.items()
    }


def calibration_faults(shares: Shares, modes: int) -> tuple[CalibrationErrors, dict[str, list[Finding]]]:
    """For the checks: the errors of the mean calibration, and what was found in each kind of record.

    A finding's chance is multiplied by the number of records of its kind, so that many raise no more alarms than one.
    """
    squares, records, findings = np.zeros((3, modes)), Counter[str](), defaultdict[str, list[Finding]](list)
    for calibration, share in shares:
        squares += (share * np.array(astuple(calibration.errors))) ** 2
        for name, reference in calibration.references.items():
            records[name] += 1
            findings[name] += reference.findings
    scaled = {name: [replace(f, chance=f.chance * records[name]) for f in found] for name, found in findings.items()}
    return CalibrationErrors(*np.sqrt(squares)), scaled
