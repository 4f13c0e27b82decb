import gzip

import numpy as np
import pytest

from quadmeter.errors import InputError, LimitError
from quadmeter.files import ReadOptions, read_shots

Q = np.random.default_rng(1).normal(size=(300, 2)).round(5)
DEGREES = np.random.default_rng(2).uniform(0, 180, 300).round(3)
RADIANS = np.radians(DEGREES)
TIME = np.arange(300) * 1e-6


def rows(*columns, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def read(text, **options):
    return read_shots(text.encode() if isinstance(text, str) else text, options=ReadOptions(**options))


def codes(shots):
    return [notice.code for notice in shots.notices]


BODY = rows(DEGREES, Q[:, 0])
CLEAN = "phase (deg),q0\n" + BODY
SAVED = {
    "clean": CLEAN,
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "aligned with spaces": CLEAN.replace(",", "   "),
    "spaces and decimal commas": CLEAN.replace(",", " ").replace(".", ","),
    "comma and space": CLEAN.replace(",", ", "),
    "quoted decimal commas": "".join(f'"{a}","{b}"\n' for a, b in (r.split(",") for r in CLEAN.splitlines())).replace(
        ".", ","
    ),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "delimiter at the end": CLEAN.replace("\n", ",\n"),
    "windows": CLEAN.replace("\n", "\r\n"),
    "doubled returns": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no final newline": CLEAN.rstrip(),
    "empty rows": CLEAN.replace("\n", "\n\n,\n"),
    "comments": "% by hand\n" + CLEAN.replace("\n", "\n# relocked, 2\n", 5) + "# end\n",
    "titles": "Run 7, cavity locked\nSample rate,2.5e6\n\n" + CLEAN,
    "upper case": CLEAN.upper(),
    "commented header": "# theta_deg x\n" + BODY,
    "unit row": "LO Phase,Quadrature\n[deg],[-]\n" + BODY,
    "unit in a comment": "# Phases are in degrees\nphase,q0\n" + BODY,
    "typographic minus": CLEAN.replace(",-", ",−"),
    "joined files": "phase (deg),q0\n" + BODY.replace("\n", "\nphase (deg),q0\n", 1),
    "other order": "q0,t,phase/deg\n" + rows(Q[:, 0], TIME, DEGREES),
    "data frame index": ",phase_deg,x\n" + rows(range(300), DEGREES, Q[:, 0]),
    "dates and notes": "when,angle (°),CH1,note\n"
    + rows([f"2024-03-01 12:{i // 60:02}:{i % 60:02}" for i in range(300)], DEGREES, Q[:, 0], ["lock 2 ok"] * 300),
    "gzip": gzip.compress(CLEAN.encode()),
    **{
        encoding: ("Phase [°],Signal\n" + BODY).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252", "cp932")
    },
}


@pytest.mark.parametrize("form", SAVED)
def test_each_form_reads_as_the_clean_file(form):
    shots = read(SAVED[form])
    np.testing.assert_array_equal(shots.samples, Q[:, :1])
    np.testing.assert_allclose(shots.phases[:, 0], RADIANS, rtol=1e-14)
    assert shots.notices == ()


@pytest.mark.parametrize("header", ["", "time,v\n", "X,Y\n", "sample,value\n", "Zeit [s],U\n"])
@pytest.mark.parametrize("modes", [None, 1])
@pytest.mark.parametrize(
    "clock",
    [TIME, range(300), TIME + Q[:, 1] * 1e-7, TIME.round(5), np.arange(300) % 50, TIME[::-1]],
    ids=["time", "index", "jitter", "coarse", "restarts", "falls"],
)
def test_a_clock_is_never_a_quadrature(header, clock, modes):
    text = header + rows(clock, Q[:, 0])
    shots = read(text, modes=modes)
    np.testing.assert_array_equal(shots.samples, Q[:, :1])
    assert shots.phases is None
    for options in ({"modes": 2}, {"columns": "q0,q1"}):
        with pytest.raises(InputError, match="`columns`"):
            read(text, **options)


AMBIGUOUS = {
    "random phases": (rows(RADIANS, Q[:, 0]), "Line 1: column 1 may be a phase", {"columns": "phase,q0"}),
    "swept phases": (rows(np.sort(RADIANS), Q[:, 0]), "time or a swept phase", {"columns": "phase,q0"}),
    "held phases": (rows(np.arange(300) // 100 * 0.7, Q[:, 0]), "may be a phase", {"columns": "phase,q0"}),
    "degrees without a unit": ("# a\nphase,q0\n" + BODY, "Line 2: .* may be degrees", {"phase_unit": "deg"}),
    "phase in volts": ("phase (V),q0\n" + BODY, "mentions an angle", {"columns": "_,q0"}),
    "an angle to a column": ("q_0deg,q_90deg\n" + rows(Q[:, 1], Q[:, 0]), "mentions an angle", {"columns": "_,q0"}),
    "x and p": ("x,p\n" + rows(*Q.T), "different angles", {"columns": "q0,_"}),
    "damaged first row": ("0.5,oops\n" + rows(TIME, Q[:, 0]), "Line 1", {"skip_lines": 1}),
}


@pytest.mark.parametrize("case", AMBIGUOUS)
def test_an_ambiguous_file_names_the_option_that_settles_it(case):
    text, message, options = AMBIGUOUS[case]
    with pytest.raises(InputError, match=message) as refusal:
        read(text)
    [option] = options
    assert refusal.value.field == option
    assert f"`{option}`" in str(refusal.value)
    np.testing.assert_array_equal(read(text, **options).samples, Q[:, :1])


def test_a_comma_between_digits():
    text = "1,25\n3,5\n-2,75\n"
    with pytest.raises(InputError, match=r"Line 1: '1,25' may be one number or two.*`decimal`"):
        read(text)
    for options in ({"decimal": "comma"}, {"modes": 1}, {"columns": "q0"}):
        assert read(text, **options).samples.tolist() == [[1.25], [3.5], [-2.75]]
    for options in ({"decimal": "."}, {"modes": 2}):
        assert read(text, **options).samples.tolist() == [[1, 25], [3, 5], [-2, 75]]
    assert read("q0\n" + text).samples.shape == (3, 1)
    assert read("q0,q1\n" + text).samples.shape == (3, 2)
    assert read(text + "-0,05\n").samples.shape == (4, 1)
    assert read(text + "4,-5\n").samples.shape == (4, 2)


def test_modes_and_their_phases_are_matched_by_number():
    shots = read("q1,phase1,q0,phase0 (deg)\n" + rows(Q[:, 1], -RADIANS, Q[:, 0], DEGREES))
    np.testing.assert_array_equal(shots.samples, Q)
    np.testing.assert_allclose(shots.phases, np.c_[RADIANS, -RADIANS])
    assert shots.columns == ("q0", "q1", "phase0 (deg)", "phase1")
    shots = read(rows(Q[:, 1], TIME, RADIANS, Q[:, 0]), columns="Q1, _, phase, q0")
    np.testing.assert_array_equal(shots.samples, Q)
    np.testing.assert_array_equal(shots.phases, np.c_[RADIANS, RADIANS])


def test_choices_that_the_file_did_not_make_are_reported():
    assert codes(read(rows(*Q.T))) == ["file_columns"]
    assert codes(read(rows(*Q.T), modes=2)) == []
    assert "left out 'power'" in read("q0,power\n" + rows(*Q.T)).notices[0].message
    assert codes(read("phase,q0\n" + rows(RADIANS * 4, Q[:, 0]))) == ["file_phase_unit"]
    shots = read("0,1\n" + rows(*Q.T), modes=2)
    assert (codes(shots), len(shots.samples)) == (["file_header"], 300)


@pytest.mark.parametrize("delimiter", [",", " "])
def test_shots_along_a_line(delimiter):
    np.testing.assert_array_equal(read(rows(*Q[:, :1], delimiter=delimiter)).samples, Q[:, :1])
    np.testing.assert_array_equal(read(rows(*Q, delimiter=delimiter), modes=2).samples, Q)
    assert read(f"0.5{delimiter}0.25", modes=2).samples.tolist() == [[0.5, 0.25]]


def test_missing_values_and_placeholders_are_passed_on():
    shots = read("phase,q0\n0.1,\nNaN,0.5\n#N/A,2\n1e9,3\n" + "9999,4\n" * 30 + rows(RADIANS, Q[:, 0]))
    np.testing.assert_array_equal(shots.samples[:5, 0], [np.nan, 0.5, 2, 3, 4])
    np.testing.assert_array_equal(shots.phases[:5, 0], [0.1, np.nan, np.nan, 1e9, 9999])


@pytest.mark.parametrize("last", ["0.5", "0.5,1.2", "0.5,1.2500e", "0.5,1.2500e-0", "Mean,0.02\n", "End of data\n"])
def test_a_cut_line_or_a_footer_is_left_out_and_reported(last):
    shots = read("phase,q0\n" + rows(RADIANS, [f"{q:.4e}" for q in Q[:, 0]]) + last)
    assert (len(shots.samples), codes(shots)) == (300, ["file_last_line"])


@pytest.mark.parametrize("columns", [1, 2])
@pytest.mark.parametrize("end", ["\n", "\r\n"])
def test_a_long_file_is_exact_and_its_fault_is_located(columns, end):
    values = np.random.default_rng(3).normal(size=(12_000, columns))
    lines = rows(*values.T).splitlines()
    lines.insert(7_000, "# relocked")
    np.testing.assert_array_equal(read(end.join(lines) + end).samples, values)
    for fault in (lines[9_000] + "x", lines[9_000] + ",1.5", lines[9_000] + ";1.5", lines[9_000] + " 1.5"):
        with pytest.raises(InputError, match=r"Line 9001\b"):
            read(end.join([*lines[:9_000], fault, *lines[9_001:]]))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "empty"),
        ("phase,q0\n", {}, "No row of numbers"),
        (bytes(range(1, 200)), {}, "binary"),
        ('{"samples": [1.5]}', {}, "JSON"),
        ("1," * 200_000, {}, "one shot to a line"),
        (CLEAN, {"encoding": "idna"}, "not an encoding"),
        (rows(TIME), {}, "like a time"),
        ("a;b\n1,5;2,5\n1,7;2.5\n0,2;0,1\n", {}, "Line 3, column 2: '2.5' does not have a decimal comma"),
        ("a;b\n1,500;25\n12;2,250\n", {}, "decimals or thousands"),
        ("-0,25,1,07\n1,5,2,25\n", {}, "both decimals and columns"),
        ("q0\nabout 0.5\n" + rows(Q[:, 0]), {}, "Line 2"),
        ("a,b\n" + rows(Q[:, 0], [f"{q} V" for q in Q[:, 1]]), {}, "Line 2, column 2"),
        ("phase0,q0,q1\n" + rows(RADIANS, *Q.T), {}, "neither one for all modes"),
        (CLEAN, {"phase_unit": "rad"}, "is in deg"),
        (CLEAN, {"columns": "q0"}, "2 columns hold numbers"),
        (CLEAN, {"columns": "phase,q1"}, "must have q0"),
        (CLEAN, {"columns": "q0,q0"}, "twice"),
        (CLEAN, {"columns": "phase,volts"}, "'volts'"),
        (CLEAN, {"delimiter": "x"}, "must be one of"),
        (CLEAN, {"encoding": "zip"}, "not an encoding"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusals(text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


def test_the_numbers_count_towards_the_limit():
    with pytest.raises(LimitError, match=r"^run\.csv: .*5,000 bytes"):
        read_shots(b"1\n3\n2\n" * 500, name="run.csv", max_bytes=5_000)
