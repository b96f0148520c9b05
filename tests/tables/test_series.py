import datetime

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

from ovsjax.errors import OvsError
from ovsjax.problem import Table
from ovsjax.studyfile.scenarios import build_scenarios
from ovsjax.studyfile.section import Section

HOURS = pd.date_range("2024-01-30", periods=72, freq="h")
LOAD = np.arange(72) + 0.5
DAYS = ["2024-01-30", "2024-01-31", "2024-02-01"]
SPELLINGS = {
    "iso": ("time", "%Y-%m-%dT%H:%M:%S"),
    "minutes": ("when", "%Y-%m-%d %H:%M"),
    "zulu": ("time", "%Y-%m-%dT%H:%M:%S.000Z"),
    "offset": ("time", "%Y-%m-%d %H:%M:%S-05:00"),
    "short offset": ("time", "%Y-%m-%dT%H:%M+0530"),
    "zone name": ("time", "%Y/%m/%d %H:%M CET"),
    "german": ("Zeit", "%d.%m.%Y %H:%M"),
    "british": ("time", "%d/%m/%Y %H:%M"),
    "american": ("time", "%m/%d/%y %I:%M %p"),
    "month name": ("time", "%d-%b-%Y %H:%M"),
    "long": ("time", '"%A, %B %d, %Y %I %p"'),
    "pvgis": ("time(UTC)", "%Y%m%d:%H10"),
    "digits": ("MESS_DATUM", "%Y%m%d%H"),
    "basic iso": ("time", "%Y%m%dT%H%M%S"),
    "range": ("MTU", "%d.%m.%Y %H:%M - %d.%m.%Y %H:59"),
    "two columns": ("date,time", "%d/%m/%Y,%H:%M"),
    "time first": ("time,date", "%H:%M:%S,%Y-%m-%d"),
    "date and hour": ("date,hour", "%Y-%m-%d,%H"),
    "date and hhmm": ("date,time", "%Y%m%d,%H00"),
    "parts": ("Year,Month,Day,Hour,Minute", "%Y,%m,%d,%H,30"),
    "day of the year": ("YEAR,DOY,HR", "%Y,%j,%H"),
}


@pytest.fixture
def read(tmp_path):
    def read(stamps, load=None, /, heading="time", **options):
        load = np.arange(len(stamps)) + 0.5 if load is None else load
        rows = (f"{stamp},{value}\n" for stamp, value in zip(stamps, load, strict=True))
        (tmp_path / "series.csv").write_text(f"{heading},load\n" + "".join(rows))
        return Table.from_series(tmp_path / "series.csv", **options)

    return read


def assert_three_days(table):
    assert table.names == ("period_start", "load")
    assert table.columns["period_start"].tolist() == DAYS
    assert table.columns["load"].tolist() == LOAD.reshape(3, 24).tolist()


@pytest.mark.parametrize(("heading", "spelling"), SPELLINGS.values(), ids=SPELLINGS)
def test_every_spelling_of_the_stamps_gives_the_same_days(read, heading, spelling):
    table = read(HOURS.strftime(spelling), heading=heading)
    assert_three_days(table)
    assert table.notes == ()


@pytest.mark.parametrize(
    ("heading", "stamps"),
    [
        ("timestamp", [int(time.timestamp()) for time in HOURS]),
        ("timestamp", [int(time.timestamp()) * 1000 for time in HOURS]),
        ("date", [f"{45321 + hour / 24:.4f}" for hour in range(72)]),
        ("date,time", [f"{t:%m/%d/%Y},{t.hour + 1:02}:00" for t in HOURS]),
        ("date,hour", [f"{t:%Y-%m-%d},{t.hour + 1}" for t in HOURS]),
        ("time", [f"{t:%Y-%m-%d} {(t.hour + 1) % 24:02}:00" for t in HOURS]),
        ("time", HOURS + pd.Timedelta("1h")),
        ("time", HOURS + pd.to_timedelta(np.arange(72) % 5 - 2, "s")),
    ],
    ids=["unix", "unix ms", "serial", "24:00", "hour 24", "late 00:00", "ends", "jitter"],
)
def test_counted_and_hour_ending_stamps_shift_no_day(read, heading, stamps):
    assert_three_days(read(stamps, heading=heading))


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"load": LOAD}, HOURS),
        pd.Series(LOAD, HOURS.tz_localize("Asia/Tokyo"), name="load"),
        pd.DataFrame({"load": LOAD}, HOURS.to_period()),
        pd.DataFrame({"date": HOURS.normalize(), "hour": HOURS.hour, "load": LOAD}),
        pl.DataFrame({"t": HOURS.to_numpy(), "load": LOAD}).with_columns(
            pl.col("t").dt.replace_time_zone("America/Denver")
        ),
        pa.table({"t": HOURS.to_numpy(), "load": LOAD}),
        {"t": HOURS.to_pydatetime()[::-1], "load": LOAD[::-1]},
    ],
    ids=["index", "series", "periods", "two columns", "polars", "pyarrow", "backwards"],
)
def test_data_frames_keep_their_local_days(frame):
    assert_three_days(Table.from_series(frame))


def test_a_workbook_with_a_date_and_a_time(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["date", "time", "load"])
    for time, load in zip(HOURS, LOAD, strict=True):
        book.active.append([time.date(), datetime.timedelta(hours=time.hour + 1), load])
    book.save(tmp_path / "series.xlsx")
    assert_three_days(Table.from_series(tmp_path / "series.xlsx"))


@pytest.mark.parametrize("spelling", ["%Y-%m-%d %H:%M%z", "%Y-%m-%d %H:%M %Z", "%d.%m.%Y %H:%M"])
@pytest.mark.parametrize("step", ["h", "15min"])
def test_days_of_23_and_25_hours_keep_each_value_at_its_hour(read, spelling, step):
    times = pd.date_range("2024-03-30", "2024-10-29", freq=step, tz="Europe/Berlin")[:-1]
    times = times[(times.month < 4) | (times.dayofyear > 298)]
    table = read(times.strftime(spelling), times.hour + times.minute / 60)
    steps = table.lengths["load"]
    assert table.columns["load"] == pytest.approx(np.tile(np.arange(steps) * 24 / steps, (6, 1)))
    assert "averaged: 2024-10-27" in table.notes[0]
    assert "interpolated: 2024-03-31" in table.notes[1]


def test_a_timezone_gives_its_own_days(read):
    stamps = HOURS.tz_localize("Europe/Berlin").tz_convert("UTC")
    assert_three_days(read(stamps, timezone="Europe/Berlin"))


@pytest.mark.parametrize("missing", ["row", "", "NaN"])
def test_a_gap_drops_its_day_or_is_bridged_or_refused(read, missing):
    if missing == "row":
        rows = HOURS.delete(30), np.delete(LOAD, 30)
    else:
        rows = HOURS, [*LOAD[:30], missing, *LOAD[31:]]
    table = read(*rows)
    assert table.columns["load"][:, 0].tolist() == [0.5, 48.5]
    assert table.notes == ("1 period was left out of 3 for gaps: 2024-01-31.",)
    assert_three_days(read(*rows, gaps="interpolate"))
    with pytest.raises(OvsError, match="row 32"):
        read(*rows, gaps="error")


def test_a_long_gap_is_not_bridged(read):
    rest = np.r_[:30, 40:72]
    assert len(read(HOURS[rest], LOAD[rest], gaps="interpolate")) == 2


def test_a_copied_row_is_left_out_and_a_rival_one_refused(read):
    twice = np.r_[:31, 30:72]
    table = read(HOURS[twice], LOAD[twice])
    assert_three_days(table)
    assert "row 33" in table.notes[0]
    with pytest.raises(OvsError, match=r"row 33.* row 32 has the same time"):
        read(HOURS[twice])


def test_partial_periods_are_left_out(read):
    table = read(HOURS[5:-3], LOAD[5:-3])
    assert table.columns["load"].tolist() == [LOAD[24:48].tolist()]
    assert "2024-01-30, 2024-02-01" in table.notes[0]


@pytest.mark.parametrize(
    ("period", "shape"),
    [("6h", (12, 6)), ("2D", (1, 48)), (datetime.timedelta(hours=12), (6, 12)), (10, (7, 10))],
)
def test_other_periods(read, period, shape):
    load = read(HOURS, period=period).columns["load"]
    assert load.tolist() == LOAD[: np.prod(shape)].reshape(shape).tolist()


def test_a_number_of_rows_needs_no_stamps_but_heeds_them(read):
    table = Table.from_series({"load": LOAD[:50]}, 24)
    assert (table.names, len(table), "from row 49" in table.notes[0]) == (("load",), 2, True)
    gappy = read(HOURS.delete(30), np.delete(LOAD, 30), period=24)
    assert gappy.columns["load"][:, 0].tolist() == [0.5, 48.5]


def test_opening_hours_and_the_kind_of_day():
    frame = pd.DataFrame(
        {"load": LOAD, "day type": HOURS.day_name(), "flag": list("ab") * 36}, HOURS
    )
    table = Table.from_series(frame.between_time("09:00", "16:00"))
    assert table.columns["load"].tolist() == LOAD.reshape(3, 24)[:, 9:17].tolist()
    assert table.columns["day type"].tolist() == ["Tuesday", "Wednesday", "Thursday"]
    assert "'flag'" in table.notes[-1]


def test_a_typical_year_is_one_year(read):
    stamps = [f"{t:%m/%d}/{1988 if t.month == 1 else 1977} {t:%H:%M}" for t in HOURS]
    table = read(stamps, period="3D")
    assert table.columns["load"].tolist() == [LOAD.tolist()]
    assert table.columns["period_start"].tolist() == ["1988-01-30"]


def test_the_order_of_day_and_month_is_stated_or_asked_for(read):
    early = pd.date_range("2024-03-04", periods=48, freq="h")
    table = read(early.strftime("%d/%m/%Y %H:%M"))
    assert (table.columns["period_start"][1], "day first" in table.notes[0]) == ("2024-03-05", True)
    one_day = early[:24].strftime("%d/%m/%Y %H:%M")
    with pytest.raises(OvsError, match=r"row 2.*time_format"):
        read(one_day)
    assert read(one_day, time_format="%m/%d/%Y %H:%M").columns["period_start"] == ["2024-04-03"]


@pytest.mark.parametrize(
    ("stamp", "options", "message"),
    [
        ("2024-02-30 05:00", {}, "row 7.* not a date"),
        ("", {}, "row 7.* missing"),
        ("2024-01-30 05:20", {}, "row 7.* between the steps"),
        ("2024-01-30 05:00Z", {}, "row 7.* offset"),
        (HOURS[5], {"period": "1M"}, "Months and years"),
        (HOURS[5], {"period": 0}, "period is 0"),
        (HOURS[5], {"period": "90min"}, "whole number"),
        (HOURS[5], {"period": "1W"}, "no whole period"),
        (HOURS[5], {"timezone": "Mars/Olympus"}, "Unknown timezone"),
        (HOURS[5], {"timezone": "UTC"}, "no offset"),
        (HOURS[5], {"gaps": "fill"}, "'drop' or 'interpolate'"),
        (HOURS[5], {"time": "tme"}, "Did you mean 'time'"),
        (HOURS[5], {"skip": "time"}, "number of rows"),
    ],
)
def test_refusals(read, stamp, options, message):
    with pytest.raises(OvsError, match=message):
        read([*HOURS[:5], stamp, *HOURS[6:]], **options)


def test_dates_without_times_take_their_rows_in_order(read):
    dates = HOURS.strftime("%Y-%m-%d")
    assert_three_days(read(dates))
    assert read(dates[3:], LOAD[3:]).columns["load"][:, 0].tolist() == [24.5, 48.5]
    with pytest.raises(OvsError, match=r"row 26.* 23 rows"):
        read(dates.delete(30))


def test_dates_without_a_year_lack_no_leap_day(read):
    times = pd.date_range("2023-02-28", periods=48, freq="h")
    assert len(read(times.strftime("%m/%d  %H:%M:%S"), period="2D")) == 1


def test_a_study_file_reads_a_series(tmp_path):
    pd.DataFrame({"Load": LOAD, "flag": 1}, HOURS).to_csv(tmp_path / "hourly.csv")
    (tmp_path / "study.toml").write_text(
        '[scenarios]\nseries = "hourly.csv"\nperiod = "1D"\nuse = ["load"]\n'
    )
    section = Section.load(tmp_path / "study.toml").section("scenarios")
    assert_three_days(build_scenarios(section, []))


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_hour_ending_stamps_across_a_change_of_the_clocks(read, first):
    starts = pd.date_range(first, periods=80, freq="h", tz="Europe/Berlin")
    table = read(starts + pd.Timedelta("1h"), starts.hour, stamps="end")
    assert table.columns["load"].tolist() == [list(range(24))] * 3
