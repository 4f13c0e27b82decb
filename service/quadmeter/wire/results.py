"""From reports and forecasts to their form on the wire."""

from collections.abc import Iterable
from functools import cache

import numpy as np
from scipy.special import ndtri

from quadmeter.arrays import Ints
from quadmeter.errors import Notice
from quadmeter.estimation.usage import Usage
from quadmeter.operators.gell_mann import basis_name
from quadmeter.pipeline.forecast import Forecast
from quadmeter.pipeline.report import Report
from quadmeter.settings import Settings
from quadmeter.wire.requests import Setup
from quadmeter_client import models
from quadmeter_client.models._estimate import Trace
from quadmeter_client.models._plan import PlanSetting

_LISTED_SETTINGS = 1000


def wire_result(setup: Setup, report: Report) -> models.Result:
    """A report as a `Result`, with every mode numbered as in the request."""
    experiment, usage = setup.experiment, report.usage
    estimates = [_estimate(report, i, name) for i, name in enumerate(experiment.goal.names)]
    return models.Result(
        estimates=estimates,
        shots=report.shots,
        setting_count=usage.count,
        settings=wire_settings(setup, usage.settings.take(slice(_LISTED_SETTINGS)), usage.shots[:_LISTED_SETTINGS]),
        cutoff=models.CutoffReport(bound=_bound(setup, report.bound), outside=report.outside),
        backend=setup.backend,
        strategy=experiment.goal.strategy,
        hbar=experiment.detector.hbar,
        seed=experiment.seed,
        warnings=wire_warnings((*setup.notices, *report.notices)),
        correlations=None if report.correlations is None else report.correlations.tolist(),
        traces=_traces(report, estimates, experiment.confidence),
    )


def wire_plan(setup: Setup, forecast: Forecast, identifier: str) -> models.Plan:
    """A forecast as a `Plan` that has this id."""
    experiment, plan = setup.experiment, forecast.planned_round.plan
    usage = Usage.planned(plan)
    predictions = zip(experiment.goal.names, forecast.std_errors, forecast.variance_bounds, strict=True)
    return models.Plan(
        id=identifier,
        shots=plan.shots,
        setting_count=usage.count,
        settings=list(map(PlanSetting.model_validate, wire_settings(setup, usage.settings, usage.shots))),
        predictions=[models.Prediction(name=n, std_error=e, variance_bound=_finite(b)) for n, e, b in predictions],
        bound=_bound(setup, forecast.bound),
        strategy=experiment.goal.strategy,
        hbar=experiment.detector.hbar,
        seed=experiment.seed,
        warnings=wire_warnings((*setup.notices, *forecast.notices)),
    )


def wire_settings(setup: Setup, settings: Settings, shots: Ints) -> list[models.Setting]:
    """Settings with an entry for every mode of the state: x or the computational basis on those not in use."""
    angles = np.zeros((len(settings), setup.mode_count))
    angles[:, modes := setup.experiment.goal.modes] = settings.angles
    if not any(dims := setup.dims):
        return [models.Setting(angles=row, shots=n) for row, n in zip(angles.tolist(), shots.tolist(), strict=True)]
    codes = np.zeros(angles.shape, np.int64)
    if settings.bases is not None:
        codes[:, modes] = settings.bases
    name = cache(lambda d, code: basis_name(d, code) if d else None)
    rows = zip(angles.tolist(), codes.tolist(), shots.tolist(), strict=True)
    return [models.Setting(angles=row, bases=list(map(name, dims, bases)), shots=n) for row, bases, n in rows]


def _estimate(report: Report, i: int, name: str) -> models.Estimate:
    defined = not np.isnan(report.values[i])
    return models.Estimate(
        name=name,
        value=report.values[i],
        std_error=report.std_errors[i] if defined else np.nan,
        interval=(report.low[i], report.high[i]),
        variance_bound=_finite(report.variance_bounds[i]),
        published_bound=_finite(report.published_bounds[i]),
        published_bound_applies=bool(report.published_apply[i]),
        bias=report.biases[i] if defined else 0.0,
        exact=None if report.exact is None else _finite(report.exact[i]),
        budget=report.budget.deviations(i) if defined else {},
    )


def _finite(number: float) -> float | None:
    return number if np.isfinite(number) else None


def _traces(report: Report, estimates: list[models.Estimate], confidence: float) -> list[Trace]:
    """Built around the estimates as they finally stand, and ending on them."""
    if (earlier := report.convergence) is None:
        return []
    traced = slice(earlier.offsets.shape[1])
    errors = report.std_errors[traced] * earlier.widths
    reach = -ndtri((1 - confidence) / 2) * (errors - report.std_errors[traced])
    ends = report.values[traced], report.low[traced] - reach, report.high[traced] + reach
    values, lows, highs = ((end + earlier.offsets).T.tolist() for end in ends)
    return [
        Trace(
            name=final.name,
            shots=[*earlier.shots.tolist(), report.shots],
            values=[*values[i], final.value],
            std_errors=[*errors[:, i].tolist(), final.std_error],
            intervals=[*zip(lows[i], highs[i], strict=True), final.interval],
        )
        for i, final in enumerate(estimates[traced])
        if np.isfinite([values[i], lows[i], highs[i]]).all()
    ]


def _bound(setup: Setup, otherwise: float) -> float | list[float]:
    cutoff = setup.request.cutoff
    return otherwise if cutoff is None or cutoff.bound is None else cutoff.bound


def wire_warnings(notices: Iterable[Notice]) -> list[models.ResultWarning]:
    """Notices as a result lists them."""
    return [models.ResultWarning(code=n.code, message=n.message) for n in notices]
