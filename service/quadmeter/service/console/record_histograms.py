"""Histograms of uploaded records, in the units of x."""

from quadmeter.estimation.tally import Excerpt
from quadmeter.limits import Limits
from quadmeter.pipeline.recorded import RecordedShots
from quadmeter.service.console.histograms import Histograms, histograms
from quadmeter.wire.analysis import set_up_analysis
from quadmeter.wire.files import Data
from quadmeter_client.models._analysis import AnalysisOptions


def record_histograms(request: AnalysisOptions, limits: Limits, data: Data, page: int) -> Histograms:
    """One page of histograms of the shots as an analysis sees them, with the cutoff that it applies."""
    setup, recording = set_up_analysis(request, limits, data.records, data.vacuum, data.dark)
    if not len(modes := setup.experiment.goal.modes):
        return Histograms(shots=0, pages=0, histograms=[])
    rounds = RecordedShots(setup.experiment, recording).rounds
    excerpt = Excerpt.join((measured.tally.excerpt for measured in rounds), len(modes))
    return histograms(excerpt, modes, (), rounds[0].detector.cutoff, page)
