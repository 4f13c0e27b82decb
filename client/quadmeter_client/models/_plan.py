"""What a plan returns."""

from typing import Any, Literal

from pydantic import ConfigDict, Field

from quadmeter_client import _display as display
from quadmeter_client._extras import pandas
from quadmeter_client._rounding import to_precision
from quadmeter_client.models import _plots as plots
from quadmeter_client.models._base import MaybeNan, ResponseModel
from quadmeter_client.models._estimate import ResultWarning, Setting, choices, warning_lines

_MOST_SETTINGS = 12
_MOST_MODES = 12

ReferenceName = Literal["vacuum", "dark"]


class Prediction(ResponseModel):
    """The error that a plan will give for one observable, if the state is the plan's prior."""

    name: str
    std_error: MaybeNan
    """Null, and NaN in Python, for a function that has no value on the prior."""
    variance_bound: float | None
    """A proven bound on the variance of the value. Null for a function of means."""


class PlanSetting(Setting):
    """A setting of a plan. `shots` is how many to take."""

    model_config = ConfigDict(from_attributes=True)

    received: int = 0
    """The usable shots that have arrived."""
    round: int = 0


class Plan(ResponseModel):
    """Which settings to measure, and how often."""

    id: str
    shots: int
    setting_count: int
    settings: list[PlanSetting] = Field(repr=False)
    """Every setting. Its place in this list is its index. A further round appends its own."""
    modes: list[int] = Field(default_factory=list)
    """The modes that the observables use. The others need not be measured."""
    received: int = 0
    """The usable shots that have arrived, at all settings."""
    vacuum_shots: int = 0
    """The usable shots of the vacuum record. With one, the uploads may be in any unit, such as volts."""
    dark_shots: int = 0
    """The usable shots of the dark record."""
    rounds: int = 1
    final: bool = True
    """False while a further round may follow."""
    predictions: list[Prediction]
    """For the first round."""
    bound: float | list[float]
    """The B that the variance bounds assume: the cutoff, or else the largest outcome to expect."""
    strategy: str
    hbar: float
    seed: int
    warnings: list[ResultWarning] = Field(default_factory=list)

    def to_dataframe(self) -> Any:
        """A row for each setting, by its index: its counts, and each mode's angle or basis. Needs pandas."""
        rows = [[s.round, s.shots, s.received, *choices(s)] for s in self.settings]
        modes = [f"mode_{mode}" for s in self.settings[:1] for mode in range(len(s.angles))]
        return pandas().DataFrame(rows, columns=["round", "shots", "received", *modes]).rename_axis("setting")

    def plot_settings(self) -> Any:
        """The most used settings and their shots, as a matplotlib `Figure`."""
        return plots.settings(self.settings, self.setting_count, self.shots, self.modes)

    def _repr_html_(self) -> str:
        size = display.summary(self.shots, self.setting_count, self.strategy, self.hbar)
        predictions = [[p.name, to_precision(p.std_error, p.std_error)] for p in self.predictions]
        html = display.notes([f"Plan {self.id}: {size}"])
        html += display.table(["name", "predicted standard error"], predictions)
        return html + (self._settings_html() if self.settings else "") + display.notes(warning_lines(self.warnings))

    def _settings_html(self) -> str:
        modes = self.modes or range(len(self.settings[0].angles))
        shown = modes[:_MOST_MODES]
        headings = ["setting", *(f"mode {mode}" for mode in shown), "shots", "received"]
        rows = [
            [str(index), *(display.choice_label(choices(s)[mode]) for mode in shown), f"{s.shots:,}", f"{s.received:,}"]
            for index, s in enumerate(self.settings[:_MOST_SETTINGS])
        ]
        cut = [f"Showing {len(shown)} of {len(modes):,} modes."] * (len(shown) < len(modes))
        return display.table(headings, rows, len(self.settings)) + display.notes(cut)


class Receipt(ResponseModel):
    """The answer to an upload, which is stored by then."""

    setting: int
    shots: int
    """The usable shots of this upload."""
    dropped: int
    """Its rows with an outcome that is missing, infinite or an overload. They are kept, and not counted."""
    received: int
    """The setting's usable shots, up to and with this upload."""
    planned: int
    warnings: list[ResultWarning] = Field(default_factory=list)


class ReferenceReceipt(ResponseModel):
    """The answer to an upload of vacuum or dark readings, which are stored by then."""

    reference: ReferenceName
    shots: int
    """The usable shots of this upload."""
    dropped: int
    """Its rows with a reading that is missing, infinite or an overload."""
    received: int
    """The record's usable shots, up to and with this upload."""
    warnings: list[ResultWarning] = Field(default_factory=list)


class RoundPlan(ResponseModel):
    """What one round of a job set out to measure."""

    shots: int
    weight: float
    """Its part in the estimate, relative to the other rounds."""
    settings: list[Setting] = Field(repr=False)
    """Empty where a shadow draws too many to list."""
