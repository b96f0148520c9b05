import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ovsjax.simulators.processes import transcript
from ovsjax.simulators.processes.transcript import Transcript
from ovsjax.simulators.reading.numbers import NotFoundError
from ovsjax.simulators.reading.printed import last_value, number_after


def heard(text, *labels):
    printed = Transcript(labels)
    printed.feed(text if isinstance(text, bytes) else text.encode())
    return printed


def last(text):
    return last_value(heard(text).lines())


def after(text, label):
    return number_after(heard(text, label).after(label), label)


@pytest.mark.parametrize(
    ("text", "number"),
    [
        ("  0.361D+02", 36.1),
        ("-.361q+02", -36.1),
        (" 0.361+102", 0.361e102),
        ("   36.", 36),
        ("[1] 36.1", 36.1),
        ('[1] "36.1"\n> ', 36.1),
        ("     [,1]\n[1,] 3.61e+01", 36.1),
        ("cost \n36.1 ", 36.1),
        ("ans =\n\n   36.1000\n\n>> ", 36.1),
        ("ans = 36.100", 36.1),
        ("x =\n\n   1.0e+03 *\n\n    0.0361\n", 36.1),
        (" Total cost:   36.1", 36.1),
        ("36.1f0", 36.1),
        ("Float32[3.61f-5]", 3.61e-5),
        ("361//10", 36.1),
        ("4.7u", 4.7e-6),
        ("2.2Meg", 2.2e6),
        ("\x1b[32m36.1\x1b[0m\r\n", 36.1),
        ("36.1\r\n".encode("utf-16"), 36.1),
        ("-Inf", -math.inf),
    ],
)
def test_a_last_line_is_read_as_its_language_means_it(text, number):
    assert last(text) == number


@pytest.mark.parametrize("text", ["[1] NA", "NaN32", "missing", "-1.#IND00"])
def test_a_missing_value_is_never_a_number(text):
    assert math.isnan(last(text))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("12 36.1", "2 numbers, so it is ambiguous.*after"),
        ("[1] 36.1 12.0", "2 numbers"),
        ("36,1", "ambiguous"),
        ("step 12: cost = 36.1", "ambiguous"),
        ("Elapsed time is 0.5 seconds.", "not a number.*after"),
        ("elapsed = 0.5", "not a number"),
        ("12ms", "not a number"),
        ("2024-123", "not one number"),
        ("1.5e", "not a number"),
        ("********", "too wide"),
        ("2.5M", "milli in SPICE"),
        ('{"cost": 1,}', "not valid JSON"),
    ],
)
def test_a_doubtful_last_line_is_refused(text, message):
    with pytest.raises(NotFoundError, match=message):
        last(text)


def test_an_object_may_be_indented_or_written_by_r():
    assert last('log\n{\n  "a": {\n "b": 1}\n}\n') == {"a": {"b": 1}}
    assert last('{"cost":[3.5],"flow":[1,2]} ') == {"cost": 3.5, "flow": [1, 2]}


@pytest.mark.parametrize(
    ("text", "label", "number"),
    [
        ("gain = 1\ngain\t   =2.5e1 at= 3\n", "gain =", 25),
        ("max  gain = 7", "max gain=", 7),
        ("gain = 3\ndc_gain = 4\ngain2 = 5", "gain", 3),
        ("gain: -3.0dB", "gain", -3),
        ("f = 1.5kHz", "f =", 1500),
        ("v = 12mV", "v =", 0.012),
        ("t = 5min", "t =", 5),
        ("v = 1.0e+00,2.0e+00", "v =", 1),
        ("p =\n\n   1.0e+03 *\n\n    1.0234\n", "p =", 1023.4),
        ("$p\n[1] 0.5\n", "$p", 0.5),
        ("T (°C) = 0.2D+02.".encode("cp1252"), "T (°C) =", 20),
    ],
)
def test_the_number_after_the_last_label(text, label, number):
    assert after(text, label) == number


@pytest.mark.parametrize(
    "text",
    ["g = 1\ng = failed", "g =\n3 iterations", "g = 1,234.5", "g = 1,5", "g = 1:30", "g = 1.2e"],
)
def test_no_number_is_guessed_after_a_label(text):
    with pytest.raises(NotFoundError):
        after(text, "g =")


@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from("eEdD"))
def test_every_digit_survives(value, letter):
    text = f"{value:.17e}".replace("e", letter)
    assert last(text) == after(f"v = {text} W", "v =") == value


@pytest.mark.parametrize("chunk", [1, 7, 1000])
def test_a_label_is_remembered_however_much_follows(monkeypatch, chunk):
    monkeypatch.setattr(transcript, "TAIL_LENGTH", 50)
    data = ("µ = 1\n" + "log\n" * 40 + "µ = 1023.4\n" + "log\n" * 200 + "7\n").encode()
    printed = Transcript(["µ ="])
    for start in range(0, len(data), chunk):
        printed.feed(data[start : start + chunk])
    assert number_after(printed.after("µ ="), "µ =") == 1023.4
    assert printed.lines()[-1] == "7"
    assert len(printed.text) <= 100


@pytest.mark.parametrize(
    ("written", "number"),
    [
        ("101325Pa", 101325),
        ("12m/s", 12),
        ("12m3/h", 12),
        ("5N/m", 5),
        ("5kW/m2", 5000),
        ("4.7K", 4700),
        ("3pA", 3e-12),
        ("1.0E+00-2.0E+00", 1),
        ("......... 0.32   3.2", 0.32),
        (". . . . . : -0.32", -0.32),
        (".......0.32", 0.32),
        (". 0.32", 0.32),
        (".32", 0.32),
        ("----- 7", 7),
        ("-> 7", 7),
    ],
)
def test_units_and_leaders_are_no_part_of_the_number(written, number):
    assert after(f"v = {written}\n", "v =") == number


@pytest.mark.parametrize(
    "line",
    [
        *(f"v = {text}" for text in ("500N", "70F", "2t", "1.5T", "101325PA", "4k7", "1_000")),
        *(f"v = {text}" for text in ("1.5 x 10^3", "10^3", "1.5 E+03", "1+2j", "2024-01-05")),
        *(f"v = {text}" for text in ("......32", ". . . .32", "-----5", "....\n5")),
        "temperature = 300K",
        "height = 12m",
    ],
)
def test_a_number_with_two_readings_is_refused(line):
    with pytest.raises(NotFoundError, match="is followed by"):
        after(line, line.split()[0] + " =")


@pytest.mark.parametrize(
    ("written", "unit", "number"),
    [("300K", "K", 300), ("3 MW", "W", 3e6), ("12mm.", "m", 0.012), ("1013 hPa", "Pa", 101300)],
)
def test_a_stated_unit_may_have_a_prefix(written, unit, number):
    assert number_after(written, "v", unit=unit) == number


@pytest.mark.parametrize(("written", "unit"), [("3 bar", "Pa"), ("3", "m"), ("3 km2", "m2")])
def test_another_unit_than_the_stated_one_is_refused(written, unit):
    with pytest.raises(NotFoundError, match="not by the unit"):
        number_after(written, "v", unit=unit)


def test_which_number_on_the_line():
    line = " J1 ..... 0.5, ***** 12:30 max=-2.5e1 m3/s (7)\n8"
    chosen = [number_after(line, "v", number=n) for n in (1, 4, 5, -1, -2)]
    assert chosen == [0.5, -25, 7, 7, -25]
    for number, fault in ((2, "not a number"), (3, "ambiguous"), (6, "holds 5 numbers")):
        with pytest.raises(NotFoundError, match=fault):
            number_after(line, "v", number=number)
    for crowded in ("1,234 5", "1.5-2.5 5"):
        with pytest.raises(NotFoundError, match="one number or several"):
            number_after(crowded, "v", number=2)


@pytest.mark.parametrize("tail", [50, 10_000])
def test_each_occurrence_is_counted_once_however_long_the_output(monkeypatch, tail):
    monkeypatch.setattr(transcript, "TAIL_LENGTH", tail)
    monkeypatch.setattr(transcript, "MOST_OCCURRENCES", 20)
    data = "".join(f"v = {n}\r\nlog\n" for n in range(1, 101)).encode()
    printed = Transcript(["v ="])
    for start in range(0, len(data), 7):
        printed.feed(data[start : start + 7])
    found = [number_after(printed.after("v =", n), "v =") for n in (*range(1, 21), *range(-20, 0))]
    assert found == [*range(1, 21), *range(81, 101)]
