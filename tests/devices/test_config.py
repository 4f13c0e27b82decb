"""The device file, profiles and drivers from other packages."""

import re
import sys

import numpy as np
import pytest

from quadmeter.devices.config import load_devices
from quadmeter.errors import InputError
from quadmeter_client import states
from tests.devices.benches import codes, run, sample
from tests.support.service import ROOT

GOOD = """
[devices.bench]
driver = "scpi"
modes = 2
gain = 0.05
[devices.bench.options]
address = "TCPIP::127.0.0.1::5000::SOCKET"
profile = "redpitaya"
zero_volts = 0.2
volts_per_pi = [1.2, 1.4]
"""
PAGE = (ROOT / "docs/devices.md").read_text(encoding="utf-8")


def load(directory, text):
    (directory / "devices.toml").write_text(text, encoding="utf-8")
    return load_devices(directory / "devices.toml")


@pytest.mark.parametrize(
    ("old", "new", "key", "cause"),
    [
        ("gain =", "gian =", "devices.bench.gian", "Did you mean 'gain'"),
        ("[devices.bench]", "[device.bench]", "device", "Did you mean 'devices'"),
        ("zero_volts", "zero_volt", "devices.bench.options.zero_volt", "Did you mean 'zero_volts'"),
        ("bench", "Gaussian", "devices.Gaussian", "name of a simulator"),
        ("bench", '"a/b"', "devices.a/b", "letters, digits"),
        ('"scpi"', '"scip"', "devices.bench.driver", "Did you mean 'scpi'"),
        ("modes = 2", "", "devices.bench.modes", "required"),
        ("modes = 2", "modes = 3", "devices.bench.options.profile", "2 inputs, too few"),
        ("0.05", "nan", "devices.bench.gain", "a number"),
        ("0.05", "0", "devices.bench.gain", "cannot be 0"),
        ("0.05", "50", "devices.bench.gain", "would saturate"),
        ("0.05", "[0.05]", "devices.bench.gain", "1 values for 2 modes"),
        ("0.05", '"vacuum"', "devices.bench.gain", "needs a shutter"),
        ("0.05", "0.05\ndark_noise = 0.01", "devices.bench.dark_noise", "no effect"),
        ("1.4]", "2.5]", "devices.bench.options.volts_per_pi", "must span a phase of π"),
        ("TCPIP::127.0.0.1::5000::SOCKET", "127.0.0.1:5000", "devices.bench.options.address", "VISA address"),
        ("5000", "70000", "devices.bench.options.address", "VISA address"),
        ("redpitaya", "red-pitaya", "devices.bench.options.profile", "Did you mean 'redpitaya'"),
        ("redpitaya", "absent.toml", "devices.bench.options.profile", "absent.toml: The file cannot be read"),
        ("0.2", "0.2\noutput_range = [0, 5]", "devices.bench.options.output_range", "0 to 1.8 V"),
        ("0.2", "0.2\ninputs = [1, 1]", "devices.bench.options.inputs", "different one"),
        ("0.2", '0.2\noutputs = ["AOUT0", "AOUT1\\r\\n*RST"]', "devices.bench.options.outputs", "There is no"),
        ("0.2", '0.2\nshutter = "DIO0_P;*RST"', "devices.bench.options.shutter", "There is no"),
        ("0.2", '0.2\nparameters.decimation = "8;*RST"', "devices.bench.options.parameters.decimation", "are 1, 2"),
        ("0.2", "0.2\nparameters.decimaton = 8", "devices.bench.options.parameters.decimaton", "'decimation'"),
    ],
)
def test_a_fault_names_the_file_the_device_and_the_key(tmp_path, old, new, key, cause):
    with pytest.raises(InputError, match=cause) as refusal:
        load(tmp_path, GOOD.replace(old, new))
    assert refusal.value.field == f"{tmp_path / 'devices.toml'}: {key}"


def test_files_that_cannot_be_read(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        load_devices(tmp_path / "devices.toml")
    with pytest.raises(InputError, match="line 4"):
        load(tmp_path, GOOD.replace("modes = 2", "modes 2"))
    assert list(load(tmp_path, "\ufeff" + GOOD)) == ["bench"]


def test_one_instrument_cannot_have_two_names(tmp_path):
    with pytest.raises(InputError, match="'bench' has this address too"):
        load(tmp_path, GOOD + GOOD.replace("bench", "twin").replace("TCPIP", "TCPIP0"))


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('start = ["ACQ:START\\n*RST"]', "one command"),
        ('start = ["ACQ:START;*RST"]', "one command"),
        ('start = ["ACQ:DEC {decimation.real}"]', "stray brace"),
        ('start = ["ACQ:DEC {decimaton}"]', "Did you mean 'decimation'"),
        ('start = ["*IDN?"]', "must not be a query"),
        ('read = "ACQ:SOUR1:DATA?"', "must use {input}"),
        ('strat = ["ACQ:START"]', "Did you mean 'start'"),
    ],
)
def test_a_bad_profile_is_refused(tmp_path, line, cause):
    (tmp_path / "own.toml").write_text(f'extends = "redpitaya"\n[commands]\n{line}')
    with pytest.raises(InputError, match=rf"In own.toml, commands.{line.split()[0]}: .*{re.escape(cause)}"):
        load(tmp_path, GOOD.replace("redpitaya", "own.toml"))


def test_the_manual_s_device_file_and_profile_load(tmp_path):
    devices, profile, _ = re.findall(r"```toml\n(.*?)```", PAGE, re.DOTALL)
    (tmp_path / "own.toml").write_text(profile)
    driver = load(tmp_path, devices.replace('"redpitaya"', '"own.toml"'))["bench"].driver
    assert (driver.profile.commands.start[-1], driver.buffer_shots) == ("ACQ:TRig EXT_PE", 16384)


@pytest.fixture
def plugin(tmp_path, monkeypatch):
    """The manual's driver, laid out as an installer would leave it."""
    site = tmp_path / "site"
    (record := site / "acme_bench-1.0.dist-info").mkdir(parents=True)
    (record / "METADATA").write_text("Metadata-Version: 2.1\nName: acme-bench\nVersion: 1.0\n")
    points = "[quadmeter.drivers]\nacme = acme_bench:Laser\nbroken = acme_bench:Absent\nhollow = builtins:repr\n"
    (record / "entry_points.txt").write_text(points)
    (site / "acme_bench.py").write_text(re.search(r"```python\n(.*?)```", PAGE, re.DOTALL)[1])
    monkeypatch.syspath_prepend(site)
    yield '[devices.laser]\ndriver = "acme"\nmodes = 3\ngain = 1.0\nretry_wait = 0\noptions.amplitude = 2.5\n'
    sys.modules.pop("acme_bench", None)


def test_a_driver_from_another_package_measures(tmp_path, plugin):
    device = load(tmp_path, plugin)["laser"]
    device.driver.rng = np.random.default_rng(0)
    report, _ = run(device, "x2 + p0^2")
    assert abs(report.values[0] - 3.5) < 4 * report.std_errors[0]
    assert (device.health(wait=30).detail, codes(report.notices)) == ("A laser in software", [])


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("acme", "broken", "does not load: AttributeError"),
        ("acme", "hollow", "lacks buffer_shots"),
        ("amplitude", "size", "needs an amplitude"),
    ],
)
def test_a_driver_that_cannot_start(tmp_path, plugin, old, new, cause):
    with pytest.raises(InputError, match=cause):
        load(tmp_path, plugin.replace(old, new))


@pytest.mark.parametrize(
    ("acquire", "cause"),
    [
        (lambda modes, shots: np.zeros((2, shots)), r"shape \(2, 300\), not \(300, 2\) \(4 tries\)"),
        (lambda modes, shots: np.full((shots, 2), np.nan), "not finite"),
        (lambda modes, shots: 1 / 0, "ZeroDivisionError: division by zero$"),
    ],
)
def test_a_driver_s_mistakes_never_become_shots(tmp_path, plugin, acquire, cause):
    device = load(tmp_path, plugin)["laser"]
    device.driver.acquire = acquire
    block = sample(device)
    assert re.search(cause, block.failure)
    assert block.record is None


def test_correlated_shots_are_reported(tmp_path, plugin):
    device, rng = load(tmp_path, plugin)["laser"], np.random.default_rng(0)
    device.driver.acquire = lambda modes, shots: np.repeat(rng.normal(size=(shots // 2, len(modes))), 2, axis=0)
    report, _ = run(device, "x0 + p0", shots=16_384, prior=states.vacuum(2))
    assert [notice.code for notice in report.notices] == ["correlated_shots"]
    assert report.budget.variances["correlation"] == pytest.approx(report.budget.variances["shots"], rel=0.15)
