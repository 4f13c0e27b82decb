"""The errors of several independent calibrations together, each of which serves a share of the shots.

Files and uploads have one calibration. A device may measure a new one for every block.
"""

from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import astuple, replace

import numpy as np

from quadmeter.estimation.budget import Contribution
from quadmeter.estimation.sensitivity import Sensitivity
from quadmeter.records.alarms import Finding
from quadmeter.records.calibration import Calibration, CalibrationErrors

Shares = Iterable[tuple[Calibration, float]]


def calibration_contributions(shares: Shares, slopes: Sensitivity) -> dict[str, Contribution]:
    """The variance Σ share² × variance from each kind of record, with its freedom after Welch and Satterthwaite."""
    found: dict[str, Contribution] = {}
    for calibration, share in shares:
        for name, part in calibration.contributions(slopes).items():
            variance, covariance = (
                share**2 * part.variance,
                None if part.covariance is None else share**2 * part.covariance,
            )
            if (before := found.get(name)) is None:
                found[name] = Contribution(variance, part.freedom, covariance)
                continue
            total = before.variance + variance
            spread = np.hypot(before.variance / np.sqrt(before.freedom), variance / np.sqrt(part.freedom))
            freedom = np.divide(total, spread, out=np.ones(len(total)), where=spread > 0) ** 2
            found[name] = Contribution(
                total,
                freedom,
                None if covariance is None or before.covariance is None else before.covariance + covariance,
            )
    return found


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
