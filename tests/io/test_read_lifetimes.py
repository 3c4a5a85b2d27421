import datetime
import gzip
import io
import re
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from survest.exceptions import FitWarning
from survest.io import _source, _workbook, read_lifetimes

SAMPLES = Path(__file__).parent / "samples"
INF = np.inf


def read(content, **options):
    return read_lifetimes(io.BytesIO(content.encode() if isinstance(content, str) else content), **options)


def written(lifetimes):
    """The rows as a person writes them: "3 5+"."""
    rows = zip(lifetimes.durations, lifetimes.event_observed, strict=True)
    return " ".join(f"{time:.12g}{'' if failed else '+'}" for time, failed in rows)


def workbook(**sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


@pytest.mark.parametrize("path", sorted(SAMPLES.glob("[a-z]*")), ids=lambda path: path.name)
def test_every_kind_of_file_gives_the_same_rows(path):
    assert written(read_lifetimes(path)) == "1234.5 20.25+ 3 45000+"


@pytest.mark.parametrize(
    ("text", "options", "rows"),
    [
        # Layout
        ("Time; a report\n# Units,2\n\ntime,event\n3,1\n5,0", {}, "3 5+"),
        ("Life,Details,\nid,time,event\na,3,1\nb,5,0", {}, "3 5+"),
        ("time,event\n\n3,1,\n  \n5,0,\n,,\n", {}, "3 5+"),
        ('note,time\n"a; b,\nc",3\n"d; e",5', {}, "3 5"),
        ("time | event\n3 | 1\n5 | 0", {}, "3 5+"),
        ("Pigs, 1960\ndays\n3\n5", {}, "3 5"),
        ("Pigs, infected\n3\n5", {}, "3 5"),
        ("2020-01-01,2020-01-04\n2020-01-01,2020-01-06", {"start": 1, "end": 2}, "3 5"),
        ("Time, h\n3,5\n5,25", {}, "3.5 5.25"),
        ("strength\n3\n5", {}, "3 5"),
        ("Sample 1\n3\n5", {"time": "sample 1"}, "3 5"),
        ("3,1\n5,0", {"time": 1, "event": 2}, "3 5+"),
        ("hip,time\ntotal,3\ntotal,5", {}, "3 5"),
        # Names
        ("ID,Survival_Time_Days,STATUS\n1,3,1\n2,5,0", {}, "3 5+"),
        ("T,E\n3,1\n5,0", {}, "3 5+"),
        ("time,cycles\n3,7\n5,8", {}, "3 5"),
        ("time,x,y\n9,3,1\n9,5,0", {"time": "x", "censored": "Y"}, "3+ 5"),
        ("time,status\n3,red\n5,blue", {"event": "none"}, "3 5"),
        # Numbers
        ("time\n1,234\n2,5", {}, "1.234 2.5"),
        ("time\n1,234\n2.5", {}, "1234 2.5"),
        ("time\n1,234\n980", {"decimal": "."}, "1234 980"),
        ("1,234\n980", {"decimal": ","}, "1.234 980"),
        ("time;id\n1.234;a\n980;b", {"decimal": ","}, "1234 980"),
        ('time,event\n"1,25",1\n5,0', {}, "1.25 5+"),
        ("1.901\n2.132", {}, "1.901 2.132"),
        ("time\n1\u202f234,5\n1'000\n2,5E-03", {}, "1234.5 1000 0.0025"),
        ("time\n0.00000000000000123456", {}, "1.23456e-15"),
        # Events
        ("time,censored\n3,0\n5,1", {}, "3 5+"),
        ("time,censored\n3,failed\n5,censored", {}, "3 5+"),
        ("time,event\n3,T\n5,F", {}, "3 5+"),
        ("time,censored\n3,F\n5,T", {}, "3 5+"),
        ("time,event,censored\n3,1.0,no\n5,0.0,yes", {}, "3 5+"),
        ("time,status\n3,2\n5,1", {"event_value": 2}, "3 5+"),
        ("time,status\n3,Wear\n5,ok\n6,crack", {"event_value": ["wear", "crack"]}, "3 5+ 6"),
        ("time,event\n3,1\n5+,0\n6,0", {}, "3 5+ 6+"),
        ("time,event\n3,1\nNA,1\n4,\n5,0", {"drop_missing": True}, "3 5+"),
        # Dates
        ("start,end\n2020-02-28,2020-03-01", {}, "2"),
        ("start,end\n20200228,20200301\n\n", {}, "2"),
        ("Start date,End date\n03/04/2020,13/04/2020", {}, "10"),
        ("start,end\n03/04/2020,03/14/2020", {}, "10"),
        ("start,end\n03/04/2020,04/04/2020", {"date_order": "dmy"}, "1"),
        ("start,end\n03/04/20,04/04/20", {"date_order": "mdy"}, "31"),
        ('start,end\n3-Apr-20,"April 5, 2020 6:00 PM"', {}, "2.75"),
        ("start,end\n2020-01-01T00:00Z,2020-01-02T00:00+06:00", {}, "0.75"),
    ],
)
def test_reads(text, options, rows):
    assert written(read(text, **options)) == rows


@pytest.mark.parametrize(
    ("text", "message"),
    [
        # Two readings
        ('time,event\n980,1\n"1,234",0', "Row 3, column 'time': '1,234' may .* decimal='.' or decimal=','"),
        ("time;event\n1.234;1\n2.500;0", "Row 2, column 'time': '1.234' may"),
        ("980\n1.234", "Row 2, column '1': '1.234' may"),
        ("12,1\n15,0", "no header.*time=1 event=2"),
        ("My data\n12,1\n15,0", "may be a time and a flag"),
        ("time,status\n3,1\n5,2", "Row 3, column 'status': 2 .* '1', '2'.*event_value="),
        ("time,status\n3,F\n5,F", "Row 2, column 'status'.*event_value="),
        ("time,cens\n3,1\n5,0", "event='cens' .* censored='cens'"),
        ("time,Status (0=red)\n3,1\n5,0", "own coding.*event_value="),
        ("time,n\n3,1\n5,2", "weight='n'"),
        ("time,duration\n3,4", "'time' and 'duration' could each"),
        ("time,lower,upper\n3,2,4", "more than one way"),
        ("time,event,censored\n3,1,0\n5,1,1", "Row 3, column 'censored': 1 contradicts"),
        ("time,event\n3+,1", "Row 2, column 'time': '3\\+' is censored, but"),
        ("lower,upper,event\n3,3,0", "Row 2, column 'event': 0 contradicts"),
        ("start,end\n03/04/2020,04/04/2020", "Row 2, column 'start': '03/04/2020' is ambiguous.*date_order="),
        # Bad cells
        ("Title\n\nid,time\na,3\n\nb,\n", "Row 6, column 'time': the cell holds no value.*drop_missing=True"),
        ("time,event\n3,1\n5", "Row 3, column 'event'"),
        ("lower,upper\n3\n5", "Row 2, column 'upper'"),
        ("time\n3\n1O", "Row 3, column 'time': '1O' is not a number"),
        ("time\n3\n1\x002", "Row 3, column 'time': '1 2' is not a number"),
        ("time\ntrue\nfalse", "Row 2, column 'time'"),
        ("time\n2.5\n3,25", "Row 3, column 'time': '3,25' .* decimal mark is '.'"),
        ("1O\n3", "Row 1, column 1: '1O' is not a number"),
        ("NA\n3", "Row 1, column 1: 'NA' is not a number"),
        ("Title\nhours\n3\n\n-5", "Row 5, column 'hours': -5 .* negative"),
        ("time,entry\n3,1\n5,6", "Row 3, column 'entry': 6 .* after"),
        ("time,count\n3,2+", "Row 2, column 'count': '2\\+' ends in"),
        ("lower,upper\n3,?\n4,5", "Row 2, column 'upper'.*Write 0 or inf"),
        ("start,end\n13/01/2020,01/14/2020", "Row 2, column .* does not fit the other dates"),
        ("start,end\n2020-02-30,2020-03-05", "Row 2, column 'start': '2020-02-30' is not a date"),
        ("start,end\n2020-02-03,2020-02-01", "Row 2, column 'end': .* is before"),
        ("start,end\n2020-02-03 10:00Z,2020-02-05", "Row 2, column 'end': .* no time zone"),
        ("start,stop\n0,5", "lower='start' upper='stop'.*entry='start' time='stop'"),
        ("Start,End,Freq\n*,10000,2\n10000,*,5", "lower='Start' upper='End'"),
        ("start date,end date\n2001,2004", "numbers, not dates"),
        # Bad tables
        ("time,event\n3,1\n1,234,1", "Row 3 has more cells"),
        ("time,event\n" + "3,1\n" * 200 + "1,1,234,1", "Row 202 has more cells"),
        ('time,note\n3,a\n5,"b\n6,c', "Row 3 opens a quote"),
        ('time,note\n3,a\n5,"\n6,"\n7,b', "Row 3, column 2: a quote"),
        ("unit,time\na,3\nb,5\nTotal,8", "Row 4, column 'unit': 'Total'"),
        ("3,1\ntime,event\n5,0", "Row 1 holds numbers"),
        ("a,b\n3,4", "No column of times was found among 'a', 'b'. Give time="),
        ("time,event\n\n", "no rows"),
        ("time,event", "no rows"),
        ("", "empty"),
        (gzip.compress(b"time\n3\n", mtime=0), "not text"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
    ids=lambda value: re.sub(r"\W+", " ", str(value))[:30],
)
def test_refuses(text, message):
    with pytest.raises(ValueError, match=message):
        read(text)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"event": "staus"}, "Did you mean 'status'"),
        ({"event_value": 3}, "holds '1', '2', but not '3'"),
        ({"time": "time", "event": "time"}, "same column"),
        ({"decimal": ";"}, "decimal mark must be"),
        ({"encoding": "klingon"}, "cannot be read as klingon"),
        ({"sheet": "Data"}, "not a workbook"),
    ],
)
def test_refuses_options(options, message):
    with pytest.raises(ValueError, match=message):
        read("time,status\n3,1\n5,2", **options)


def test_warns_of_a_likely_total():
    with pytest.warns(FitWarning, match=r"Row 6.* sum of the times") as caught:
        read("3\n5\n6\n7\n9\n30")
    assert caught[0].filename == __file__


def test_bounds_entry_and_weights():
    lifetimes = read("Lower;Upper;Entry;Count\n0;2,5;0;4\n3;inf;1;1 200\n4;4;2;1")
    assert np.asarray(lifetimes).tolist() == [(0, 2.5, 0, 4), (3, INF, 1, 1200), (4, 4, 2, 1)]


def test_a_body_weight_is_no_count():
    assert read("time,Weight (kg)\n3,70").weights.tolist() == [1]


def test_entry_is_a_date_beside_dates():
    lifetimes = read("start,entry,end,failed\n2020-01-01,2020-01-03,2020-01-11,no")
    assert np.asarray(lifetimes).tolist() == [(10, INF, 2, 1)]


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Durée", "cp1252"),
        ("Наработка до отказа", "cp1251"),
        ("故障までの時間", "cp932"),
        ("Durée", "utf-16-le"),
        ("Durée", "utf-16-be"),
        ("Durée", "utf-32"),
    ],
)
def test_detects_encodings(name, encoding):
    assert written(read(f"{name};event\n3;1\n5;0\n".encode(encoding), time=name)) == "3 5+"


def test_late_rows_of_a_long_file_are_read_like_early_ones():
    body = "time;event\n" + "7;1\n" * 300_000  # pandas converts a file in pieces
    assert written(read(body + "\n1.234;yes\n2,5+;0\n")[-3:]) == "7 1234 2.5+"
    assert written(read(body + "\n \n1 234+;no\n")[-2:]) == "7 1234+"


def test_workbook_cells_keep_their_types():
    day = datetime.datetime(2020, 4, 3)
    assert written(read(workbook(a=[["start", "end"], [day, day + datetime.timedelta(1.5)]]))) == "1.5"
    assert written(read(workbook(a=[["time"], [1.234], [980], ["2,5+"]]))) == "1.234 980 2.5+"
    with pytest.raises(ValueError, match=r"Row 3, column 'time'.* start="):
        read(workbook(a=[["time"], [3], [day]]))


def test_an_uncalculated_formula_is_not_an_empty_row():
    with pytest.raises(ValueError, match="Row 3, column 'time': '=A2"):
        read(workbook(a=[["time"], [3], ["=A2*2"], [5]]))


def test_two_sheets_of_data_need_a_choice():
    book = workbook(a=[["time"], [3]], b=[["time"], [5]])
    assert written(read(book, sheet="B")) == "5"
    with pytest.raises(ValueError, match=r"'a', 'b' could each.*sheet="):
        read(book)


@pytest.mark.parametrize(
    ("module", "limit"), [(_source, "MAX_FILE_BYTES"), (_workbook, "MAX_UNPACKED_BYTES"), (_workbook, "MAX_CELLS")]
)
def test_limits(module, limit, monkeypatch):
    monkeypatch.setattr(module, limit, 10)
    path = SAMPLES / "workbook.xlsx"
    for source in (path, io.BytesIO(path.read_bytes())):
        with pytest.raises(ValueError, match="limit"):
            read_lifetimes(source)


def test_spaces_that_could_part_columns_are_refused():
    with pytest.raises(ValueError, match="one number or several"):
        read_lifetimes(io.StringIO("100 200\n150 300\n"))
    assert read_lifetimes(io.StringIO("100 200\n150 300\n"), decimal=",").durations.tolist() == [100200, 150300]


def test_a_hidden_sheet_never_wins_over_a_visible_one():
    def with_hidden_copy(rows):
        book = openpyxl.load_workbook(io.BytesIO(workbook(new=rows, old=[["time"], [1]])))
        book["old"].sheet_state = "hidden"
        book.save(file := io.BytesIO())
        return file.getvalue()

    assert written(read(with_hidden_copy([["time"], [3]]))) == "3"
    assert written(read(with_hidden_copy([["Read me"]]))) == "1"
    with pytest.raises(ValueError, match="'new', 'old' could each"):
        read(with_hidden_copy([["strength"], [3]]))


def test_an_uncalculated_formula_is_not_dropped_as_missing():
    with pytest.raises(ValueError, match="Row 2, column 'event': '=1'"):
        read(workbook(a=[["time", "event"], [3, "=1"], [5, 0]]), drop_missing=True)


def test_limits_on_columns_and_lines():
    with pytest.raises(ValueError, match="Row 1 has more than the limit of 25,000 columns"):
        read("time" + ",x" * 25_000 + "\n3")
    with pytest.raises(ValueError, match="Line 3 is longer than the limit of 1 MiB"):
        read("time\r3\r" + "1," * 2**19 + "1\r5")


@pytest.mark.parametrize(
    ("page", "text", "options"),
    [
        ("cp1250", "czas życia,event\n3,1\n5,0", {"time": "czas życia"}),
        ("cp1254", "arıza süresi,event\n3,1\n5,0", {"time": "arıza süresi"}),
        ("koi8_r", "ресурс,event\n3,1\n5,0", {"time": "ресурс"}),
        ("cp932", "name|time|event\nポンプ|3|1\nA|5|0\n", {}),  # the second byte of ポ is that of |
        ("cp950", "name|time|event\n四|3|1\nA|5|0\n", {}),
        ("cp932", "時間,状態\n3,故障\n5,打ち切り", {}),
        ("euc_jp", "時間,状態\n3,故障\n5,打ち切り", {}),
        ("gbk", "时间,状态\n3,失效\n5,删失", {}),
        ("cp950", "時間,狀態\n3,死亡\n5,存活", {}),
        ("gbk", "time,status\n3,坏\n5,好", {"event_value": "坏"}),
        ("utf-16-le", "ポンプ寿命試験の結果の一覧表です\n時間\t状態\n3\t故障\n5\t打ち切り", {}),
        ("utf-16-be", "水泵寿命试验的全部结果如下所示\n时间\t状态\n3\t失效\n5\t删失", {}),
    ],
    ids=lambda value: value if isinstance(value, str) and value.isascii() else "",
)
def test_text_is_decoded_before_it_is_split(page, text, options):
    assert written(read(text.encode(page), **options)) == "3 5+"
