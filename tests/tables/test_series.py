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
        "missing = { flag = [-99] }\n"
    )
    section = Section.load(tmp_path / "study.toml").section("scenarios")
    assert_three_days(build_scenarios(section, []))


@pytest.mark.parametrize("first", ["2024-03-30", "2024-10-26"])
def test_hour_ending_stamps_across_a_change_of_the_clocks(read, first):
    starts = pd.date_range(first, periods=80, freq="h", tz="Europe/Berlin")
    table = read(starts + pd.Timedelta("1h"), starts.hour, stamps="end")
    assert table.columns["load"].tolist() == [list(range(24))] * 3


@pytest.mark.parametrize(
    ("heading", "ending", "zone"),
    [
        ("Time (UTC-05:00)", "", "America/New_York"),
        ("Time (UTC\u22125)", "", "America/New_York"),
        ("time_utc_minus_5", "", "America/New_York"),
        ("Time (EST)", "", "America/New_York"),
        ("Date Time GMT+05:30", "", "Asia/Kolkata"),
        ("time UTC+5.75", "", "Asia/Kathmandu"),
        ("MTU (CET/CEST)", "", "Europe/Berlin"),
        ("time (Asia/Tokyo)", "", "Asia/Tokyo"),
        ("time", " CST", "Asia/Shanghai"),
        ("time", " CST", "America/Chicago"),
        ("time", " CST", "America/Havana"),
        ("time", " CST", "Asia/Singapore"),
        ("time", " PST", "Asia/Manila"),
        ("time", " BST", "Asia/Dhaka"),
        ("time", " IST", "Asia/Jerusalem"),
    ],
)
def test_stamps_already_in_the_named_zone_do_not_move(read, heading, ending, zone):
    stamps = HOURS.strftime("%Y-%m-%d %H:%M" + ending)
    assert_three_days(read(stamps, heading=heading, timezone=zone))


def test_an_offset_in_the_heading_or_an_abbreviation_is_converted(read):
    earlier = HOURS - pd.Timedelta("1h")
    assert_three_days(read(earlier, heading="time (UTC-6)", timezone="America/New_York"))
    assert_three_days(read(earlier.strftime("%F %R CST"), timezone="America/New_York"))


@pytest.mark.parametrize(
    ("heading", "ending", "message"),
    [
        ("time", " CST", "row 2.*CST stands for no one offset"),
        ("time (UTC+1/UTC+2)", "", "no offset"),
        ("time (CET)", "", "no offset"),
        ("time_utc_5", "", "no offset"),
    ],
)
def test_an_ambiguous_zone_is_not_converted(read, heading, ending, message):
    stamps = HOURS.strftime("%Y-%m-%d %H:%M" + ending)
    assert_three_days(read(stamps, heading=heading))
    with pytest.raises(OvsError, match=message):
        read(stamps, heading=heading, timezone="UTC")


@pytest.mark.parametrize(("zone", "ahead"), [("Etc/GMT-1", 1), ("Etc/GMT+5", -5)])
def test_a_typical_year_stays_one_year_in_another_zone(read, zone, ahead):
    times = pd.date_range("2001-01-28", "2001-03-03", freq="h")[:-1]
    stamps = [time.replace(year={1: 2018, 2: 2008, 3: 2011}[time.month]) for time in times]
    table = read(stamps, heading="time (UTC)", timezone=zone)
    first = -ahead % 24
    assert table.columns["load"].ravel().tolist() == (first + np.arange(33 * 24) + 0.5).tolist()
    assert {"2008-02-01", "2011-03-01"} < set(table.columns["period_start"])


@pytest.mark.parametrize("stamps", ["start", "end"])
@pytest.mark.parametrize("minutes", [(60, 15), (15, 60), (60, 60, 60, 30), (15, 10), (30, 60, 30)])
def test_a_longer_step_holds_its_value_for_the_shorter_ones(read, minutes, stamps):
    lengths = np.concatenate([np.full(1440 // each, each) for each in minutes])
    ends = np.cumsum(lengths)
    marks = ends if stamps == "end" else ends - lengths
    table = read(HOURS[0] + pd.to_timedelta(marks, "min"))
    expected = np.repeat(np.arange(len(marks)) + 0.5, lengths // np.gcd.reduce(lengths))
    assert table.columns["load"].tolist() == expected.reshape(len(minutes), -1).tolist()
    assert "repeated for every step" in table.notes[-1]


def test_an_amount_is_not_repeated_for_shorter_steps():
    times = HOURS[:24].append(pd.date_range(HOURS[24], periods=96, freq="15min"))
    assert len(Table.from_series({"time": times, "price [EUR/MWh]": np.ones(120)})) == 2
    table = Table.from_series({"time": times, "load [kWh]": np.ones(120)})
    assert (len(table), "amount" in table.notes[1]) == (1, True)


@pytest.mark.parametrize("first", ["2024-03-29", "2024-10-25"])
@pytest.mark.parametrize(
    ("counter", "step", "zone"),
    [
        ("period", "30min", "Europe/London"),
        ("time", "15min", "Europe/Berlin"),
        ("hour", "h", "Europe/Madrid"),
        (None, "30min", "Europe/London"),
    ],
)
def test_numbered_steps_when_the_clocks_change(first, counter, step, zone):
    last = pd.Timestamp(first) + pd.Timedelta("5D")
    times = pd.date_range(first, last, freq=step, tz=zone)[:-1]
    frame = pd.DataFrame({"date": times.strftime("%F"), "load": times.hour + times.minute / 60})
    if counter:
        frame[counter] = frame.groupby("date").cumcount() + 1
        frame = frame[::-1]
    for options, days in (({}, 4), ({"timezone": zone}, 5)):
        table = Table.from_series(frame, **options)
        steps = table.lengths["load"]
        clock = np.tile(np.arange(steps) * 24 / steps, (days, 1))
        assert table.columns["load"] == pytest.approx(clock)
        assert ("23 or 25 hours were left out" in " ".join(table.notes)) == (days == 4)


def test_a_missing_numbered_step_shifts_no_other():
    frame = pd.DataFrame({"date": np.repeat(DAYS, 48), "period": np.tile(np.arange(1, 49), 3)})
    frame["load"] = frame["period"] + 0.5
    table = Table.from_series(frame.drop(60), time=["date", "period"], gaps="interpolate")
    assert table.columns["load"].tolist() == [[n + 0.5 for n in range(1, 49)]] * 3


def test_the_hour_that_the_clocks_skip_may_have_an_empty_row(read):
    times = pd.date_range("2024-03-30", periods=72, freq="h")
    cells = ["," if index == 26 else f"EUR,{index}" for index in range(72)]
    table = read(times, cells, heading="time,unit")
    assert table.columns["load"].ravel().tolist() == list(range(72))
    assert table.columns["unit"].tolist() == ["EUR"] * 3


@pytest.mark.parametrize("code", [9999, 999.9, 999999, -9999, -99.9, 1e20])
def test_a_code_for_a_missing_value_is_noted_or_declared(read, code):
    load = [*LOAD[:30], code, *LOAD[31:]]
    assert f"holds {code:.10g}" in read(HOURS, load).notes[0]
    for missing in (code, [code, "M"], {"LOAD": [code]}):
        assert_three_days(read(HOURS, load, missing=missing, gaps="interpolate"))


def test_a_measurement_of_nines_is_no_code(read):
    assert read(HOURS, [*LOAD[:71], 99.9]).notes == ()


def test_a_code_stays_text_and_a_padded_measurement_a_number(read):
    stamps = [f"{time},00123,77,{index * 5:03}" for index, time in enumerate(HOURS)]
    columns = read(stamps, heading="time,site,meter,wind", text="meter").columns
    assert (columns["site"].tolist(), columns["meter"].tolist()) == (["00123"] * 3, ["77"] * 3)
    assert columns["wind"][0, :3].tolist() == [0, 5, 10]


@pytest.mark.parametrize("as_count", [False, True])
def test_a_workbook_whose_calendar_starts_in_1904(tmp_path, as_count):
    book = openpyxl.Workbook()
    book.epoch = datetime.datetime(1904, 1, 1)
    book.active.append(["date", "time", "load"])
    for row, (time, load) in enumerate(zip(HOURS, LOAD, strict=True), 2):
        date = (time - book.epoch).days if as_count else time.date()
        book.active.append([date, (time.hour + 1) / 24, load])
        book.active.cell(row, 2).number_format = "hh:mm"
    book.save(tmp_path / "series.xlsx")
    assert_three_days(Table.from_series(tmp_path / "series.xlsx"))


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("#YY  MM DD hh mm load\n#yr  mo dy hr mn kW", "%Y %m %d %H %M"),
        ("time load", "%Y-%m-%d %H:%M"),
        ("# date time load", "%Y-%m-%d %H:%M"),
    ],
)
def test_a_series_with_spaces_between_its_cells(tmp_path, heading, spelling):
    rows = (f"{time:{spelling}} {load:5}" for time, load in zip(HOURS, LOAD, strict=True))
    (tmp_path / "series.txt").write_text("\n".join([heading, *rows]))
    assert_three_days(Table.from_series(tmp_path / "series.txt"))


def test_a_stored_index_is_a_time_or_nothing():
    assert_three_days(Table.from_series(pa.table(pd.DataFrame({"load": LOAD}, HOURS))))
    frame = pd.DataFrame({"time": HOURS, "load": LOAD}, np.arange(72) ** 2)
    assert_three_days(Table.from_series(pa.table(frame)))
    assert Table(pa.table(frame[["load"]])).names == ("load",)


@pytest.mark.parametrize(
    "period",
    [35_040, 10**30, 10**5000, "9" * 400, "99999999999999D", 1e300, datetime.timedelta.max],
    ids=range(7),
)
def test_a_huge_period_is_refused(read, period):
    with pytest.raises(OvsError, match="period"):
        read(HOURS, period=period)
    with pytest.raises(OvsError, match=r"period.*rows"):
        Table.from_series({"load": LOAD}, period)


def test_steps_may_be_numbered_within_each_hour(read):
    stamps = [f"{day},{hour},{n}" for day in DAYS for hour in range(1, 25) for n in range(1, 5)]
    load = read(stamps, heading="date,hour,interval").columns["load"]
    assert load.tolist() == (np.arange(288) + 0.5).reshape(3, 96).tolist()


def test_a_count_of_days_numbers_no_steps(read):
    stamps = [f"2024-01-{day:02},{day}" for day in range(1, 29)]
    assert read(stamps, heading="date,step", period="1W").columns["load"].shape == (4, 7)


def test_daily_rows_do_not_become_flat_days(read):
    assert_three_days(read(HOURS.append(pd.date_range("2024-02-02", periods=5))))
