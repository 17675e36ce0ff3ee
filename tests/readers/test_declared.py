"""Dates, times and labels come from what a column declares."""

import io
from datetime import date, datetime, timedelta

import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from readers.reading import cells, values

import welschcli
from welschcli import WelschError
from welschcli.readers.columnar.calendars import from_sas, from_spss, from_stata

from helpers import estimates, line, said
from packing import statistical

DAY, MOMENT, WAIT = date(2021, 4, 1), datetime(2021, 4, 1, 6, 30), timedelta(hours=30)
SINCE_1960, SINCE_1582 = MOMENT - datetime(1960, 1, 1), MOMENT - datetime(1582, 10, 14)


@pytest.mark.parametrize(
    ("convert", "formats", "stored", "meant"),
    [
        (from_stata, "%td %d %-td %tdDD/NN/CCYY %dD_m_Y", SINCE_1960.days, DAY),
        (from_stata, "%tc %tcCCYY.NN.DD_HH:MM", SINCE_1960.total_seconds() * 1000, MOMENT),
        (from_stata, "%tC", (SINCE_1960.total_seconds() + 27) * 1000, MOMENT),
        (from_stata, "%tcHH:MM %tchh:MM:SS.sss_am", 30 * 3_600_000, WAIT),
        (from_stata, "%ty", 2021, date(2021, 1, 1)),
        (from_stata, "%tb %tg %9.0g %10.2fc", 1, None),
        (from_spss, "DATE11 ADATE10 JDATE7 QYR8 MOYR8 WKYR10", SINCE_1582.total_seconds(), DAY),
        (from_spss, "DATETIME23.2 YMDHMS20", SINCE_1582.total_seconds(), MOMENT),
        (from_spss, "TIME8 DTIME11 MTIME8.2", 30 * 3600, WAIT),
        (from_spss, "F8.2 WKDAY3 MONTH3 DOLLAR8", 1, None),
        (from_sas, "DATE9. monyy7 YYQ6. YYMMN6 WORDDATE E8601DA10. NLDATE", SINCE_1960.days, DAY),
        (from_sas, "DATETIME22.3 DTDATE9. E8601DZ NLDATM", SINCE_1960.total_seconds(), MOMENT),
        (from_sas, "TIME8. HHMM MMSS5. HOUR", 30 * 3600, WAIT),
        (from_sas, "BEST12. 8.2 DOLLAR8. DAYS. REGION", 1, None),
    ],
)
def test_each_format(convert, formats, stored, meant):
    for declared in formats.split():
        found = convert(pl.Series([float(stored), None, 1e300]), declared)
        assert found is None if meant is None else found.to_list() == [meant, None, None], declared


@pytest.mark.parametrize("declared", ["%tw", "%tm", "%tq", "%th"])
def test_statas_periods_are_read_as_pandas_reads_them(save, declared):
    counts = pd.DataFrame({"t": range(-60, 400, 7)})
    path = save(statistical("dta", counts, variable_format={"t": declared}))
    assert cells(path).table["t"].to_list() == list(pd.read_stata(path)["t"].dt.date)


@pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::polars.exceptions.UnstableWarning")
@pytest.mark.parametrize(
    "frequency", ["M", "2M", "Q", "Q-MAR", "Y-JUN", "W", "W-THU", "B", "D", "min"]
)
def test_a_period_is_its_first_moment(save, frequency):
    periods = pd.Series([*pd.period_range("1969-12-01", periods=40, freq=frequency), None])
    frame = pd.DataFrame({"t": periods.astype(f"period[{frequency}]")})
    frame.to_parquet(file := io.BytesIO())
    for source in (frame, pa.table(frame), pl.from_pandas(frame), save(file.getvalue())):
        starts = cells(source).table["t"].cast(pl.Datetime("us")).to_list()
        assert starts == [*(period.start_time for period in periods[:-1]), None]


@pytest.mark.parametrize(("version", "cut"), [(5, 80), (8, 80), (8, 240)])
def test_a_transport_file_that_is_cut_between_records(save, version, cut):
    table = line(60, k=range(60)).to_pandas()
    data = statistical("xport", table, file_format_version=version)
    with pytest.raises(WelschError, match="cut-off"):
        cells(save(data[:-cut]))


GRADES = {1: "poor", 2: "fair", 3: "good", 4: "best"}


def graded(codes, labels=GRADES):
    table = line(60, grade=(codes * 60)[:60]).to_pandas()
    return statistical("sav", table, variable_value_labels={"grade": labels})


@pytest.mark.parametrize(
    ("codes", "labels", "levels"),
    [
        ([1, 5], GRADES, ["poor", "5"]),
        ([5], GRADES, ["5"]),
        ([1, 3], {1: "a", 2: "a", 3: "b"}, ["a (1)", "b"]),
    ],
)
def test_a_level_does_not_depend_on_the_other_codes_present(save, codes, labels, levels):
    assert cells(save(graded(codes, labels))).table["grade"][: len(codes)].to_list() == levels


@pytest.mark.parametrize("order", [1, -1])
def test_the_files_of_one_table_agree_on_labels(save, order):
    paths = [save(graded([1, 2]), "a.sav"), save(graded([5, 6, 7]), "b.sav")][::order]
    assert set(values(paths).table["grade"]) == {1, 2, 5, 6, 7}


@pytest.mark.parametrize(
    ("fitted", "new", "options"),
    [
        ([1, 2, 3], [1, 2, 3, 6, 7], {}),
        ([1, 2, 6, 7], [1, 2], {"categorical": "grade"}),
        ([1, 2, 6, 7], [1, 2], {}),
    ],
)
def test_a_model_knows_its_codes_however_a_new_file_would_be_read(save, fitted, new, options):
    model = welschcli.fit(save(graded(fitted), "a.sav"), "y", **options)
    result = welschcli.predict(save(graded(new), "b.sav"), model)
    assert result.rows["welsch_fitted"].is_not_null()[: len(new)].to_list() == [
        c in fitted for c in new
    ]
    assert not said(result, "partly-labelled")
    assert ("grade=2" in estimates(model)) == bool(options)


def test_a_missing_number_may_be_named_by_its_label(save):
    table = values(save(graded([20, 30, 99], {99: "refused"})), na=("refused",)).table
    assert table["grade"][:3].to_list() == [20, 30, None]
