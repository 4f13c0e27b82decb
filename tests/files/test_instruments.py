import numpy as np
import pytest

from quadmeter.errors import InputError
from quadmeter.files import ReadOptions, read_shots
from tests.support.cases import outside_data

# The delimiter, the lines above the rows, and the channels' places and names, as seen in each file.
EXPORTS = {
    "keysight_scope_0.csv": (",", 2, {1: "1 (Volt)", 2: "2 (Volt)"}),
    "rigol_NewFile1_head.csv": (",", 2, {0: "CH1", 1: "CH2"}),
    "tektronix_F0000CH1_head.csv": (",", 0, {4: "CH1"}),
    "labview_multi_time_column.lvm": ("\t", 23, {1: "Voltage", 3: "Acceleration"}),
    "labview_short.lvm": ("\t", 23, {1: "Excitation (Trigger)", 2: "Response (Trigger)"}),
    "labview_with_comments.lvm": ("\t", 23, {1: "Pressão ABS. (MPa)", 2: "Temperatura (°C)", 3: "Volume (ml)"}),
    "labview_with_empty_fields.lvm": ("\t", 23, {1: "Dev0/Ai0", 2: "Dev0/Ai2", 7: "Dev0/Ai0 1"}),
}


def test_every_export_is_listed():
    assert {path.name for path in outside_data("instruments").iterdir() if path.suffix != ".txt"} == set(EXPORTS)


@pytest.mark.parametrize("name", EXPORTS)
def test_an_export_yields_its_channels(name):
    path = outside_data("instruments") / name
    delimiter, above, channels = EXPORTS[name]
    cells = [line.split(delimiter) for line in path.read_text("cp1252").splitlines()[above:] if line]
    expected = np.array([[float(row[i].replace(",", ".")) for i in channels] for row in cells])
    shots = read_shots(path.read_bytes())
    np.testing.assert_array_equal(shots.samples, expected)
    assert (shots.columns, shots.phases) == (tuple(channels.values()), None)

    if len(channels) > 1:
        with pytest.raises(InputError, match=rf"{name}: Line \d+: .* number of modes is 1. Give `columns`") as refusal:
            read_shots(path, options=ReadOptions(modes=1))
        suggested = str(refusal.value).partition("such as ")[2].partition(";")[0]
        shots = read_shots(path, options=ReadOptions(modes=1, columns=suggested))
        np.testing.assert_array_equal(shots.samples, expected[:, -1:])


def test_the_measured_gkp_files():
    paths = sorted(outside_data("gkp").glob("*.npy"))
    assert len(paths) == 6
    for path in paths:
        shots = read_shots(path)
        np.testing.assert_array_equal(shots.samples[:, 0], np.load(path))
        assert shots.notices == ()


def lvm(*segments, delimiter="\t"):
    head = "LabVIEW Measurement\t\nDecimal_Separator\t.\n***End_of_Header***\t\n"
    segment = "\t\nChannels\t2\t\nY_Unit_Label\tdeg\tVolts\t\n***End_of_Header***\t\nX_Value\t{}\tComment\n{}"
    return (head + "".join(segment.format(*parts) for parts in segments)).replace("\t", delimiter).encode()


@pytest.mark.parametrize("delimiter", ["\t", ","])
def test_labview_segments_are_joined(delimiter):
    special = "***Start_Special***\n7\t7\t7\n***End_Special***\n"
    first = "Phase\tSignal", "\t90\t0.5\tlocked\n" + special + "\t180\t-0.25\n"
    shots = read_shots(lvm(first, ("Phase\tSignal", "\t45\n\t0\t1.5\n"), delimiter=delimiter))
    np.testing.assert_array_equal(shots.samples[:, 0], [0.5, -0.25, np.nan, 1.5])
    np.testing.assert_allclose(shots.phases[:, 0], [np.pi / 2, np.pi, np.pi / 4, 0])
    assert [notice.code for notice in shots.notices] == ["file_segments"]


def test_labview_segments_of_other_channels_are_refused():
    with pytest.raises(InputError, match="Line 14: this segment has other channels"):
        read_shots(lvm(("A\tB", "\t1\t2\n"), ("B\tA", "\t1\t2\n")))


@pytest.mark.parametrize(
    "text",
    [
        "X,CH1,Start,Increment,\nSequence,Volt,-6.0e-03,1.0e-05\n0,5.0e-01,\n1,-2.5e-01,\n2,1.0e+00,\n",
        "Model,MSO54\nRecord Length,3\nSample Interval,1.6e-10\n,\nTIME,CH1\n0,0.5\n1.6e-10,-0.25\n3.2e-10,1\n",
        '"Record Length",3,"Points",0,0.5\n"Sample Interval",1e-9,s,1e-9,-0.25\n"",,,2e-9,1\n',
    ],
    ids=["rigol with an index", "tektronix with a preamble", "tektronix with quotes"],
)
def test_other_oscilloscope_layouts(text):
    assert read_shots(text.encode()).samples.tolist() == [[0.5], [-0.25], [1.0]]
