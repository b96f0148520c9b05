"""Zones, orders and codes that could pass for something else."""

import datetime as dt

import pytest

import ovsjax as ovs

HOURS = [dt.datetime(2024, 7, 10) + dt.timedelta(hours=hour) for hour in range(48)]
DAY = list(range(24))


@pytest.fixture
def read(tmp_path):
    def read(heading, rows, **options):
        (tmp_path / "series.csv").write_text("\n".join([heading, *rows]))
        return ovs.Table.from_series(tmp_path / "series.csv", **options)

    return read


@pytest.mark.parametrize(
    ("heading", "zone"),
    [
        ("time (UTC+1/+2)", "Europe/Berlin"),
        ("time (UTC-5/UTC-4)", "America/New_York"),
        ("Zeit (MEZ/MESZ)", "Europe/Berlin"),
        ("time (Etc/GMT+5)", "Etc/GMT+5"),
    ],
)
def test_a_heading_may_name_the_wanted_zone(read, heading, zone):
    table = read(f"{heading},v", [f"{t},{t.hour}" for t in HOURS], timezone=zone)
    assert table.columns["v"].tolist() == [DAY, DAY]


@pytest.mark.parametrize("heading", ["outcome_time", "time (Etc/GMT+5)", "time (UTC-5/-4)"])
def test_no_offset_is_made_up_from_a_heading(read, heading):
    with pytest.raises(ovs.OvsError, match="no offset"):
        read(f"{heading},v", [f"{t},{t.hour}" for t in HOURS], timezone="Europe/Berlin")


@pytest.mark.parametrize(
    "written", ["-0400 EDT", "GMT-0400 (Eastern Daylight Time)", "\u221204:00"]
)
def test_an_offset_may_be_followed_by_its_name(read, written):
    rows = [f"{t} {written},{t.hour}" for t in HOURS]
    assert read("time,v", rows, timezone="America/New_York").columns["v"].tolist() == [DAY, DAY]


@pytest.mark.parametrize("form", ["%d/%m/%y:%H%M", "%d/%m/%y:%H:%M:%S"])
def test_the_year_24_is_not_the_end_of_a_day(read, form):
    table = read("time,v", [f"{t:{form}},{t.hour}" for t in HOURS], time_format=form)
    assert table.columns["v"].tolist() == [DAY, DAY]


def test_dates_alone_that_run_backwards_are_refused(read):
    with pytest.raises(ovs.OvsError, match="backwards"):
        read("date,v", [f"{t:%Y-%m-%d},{t.hour}" for t in reversed(HOURS)])


def test_a_repeated_hour_may_have_the_highest_number(read):
    numbers = {2: range(1, 25), 3: [1, 2, 25, *range(3, 25)], 4: range(1, 25)}
    rows = [f"2024-11-0{d},{n},{1 if n == 25 else n - 1}" for d in numbers for n in numbers[d]]
    table = read("date,hour,v", rows, timezone="America/Chicago")
    assert table.columns["v"].tolist() == [DAY] * 3


@pytest.mark.parametrize("code", ["-7999", "-999.25", "-888", "9.999e9", "2147483647"])
def test_a_usual_code_gets_a_note(read, code):
    table = read("time,v", [f"{t},{code if t.hour == 3 else t.hour}" for t in HOURS])
    assert any("missing" in note for note in table.notes)


def test_a_code_in_letters_points_to_the_option(read):
    with pytest.raises(ovs.OvsError, match="option missing"):
        read("time,v", [f"{t},{'M' if t.hour == 3 else t.hour}" for t in HOURS])


def test_exponents_of_fortran(tmp_path):
    (tmp_path / "table.txt").write_text("a b code\n1.0D+00 2.5D-01 1D2\n3.0D+00 4.0D+02 2D3\n")
    columns = ovs.Table.from_csv(tmp_path / "table.txt").columns
    assert (columns["b"].tolist(), columns["code"].tolist()) == ([0.25, 400], ["1D2", "2D3"])
