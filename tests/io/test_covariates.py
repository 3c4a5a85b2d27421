import io

import numpy as np
import pandas as pd
import pytest

from survest import Lifetimes
from survest.exceptions import FitWarning
from survest.io._read import read_frame, read_with_record


def read(text, **options):
    return read_with_record(io.StringIO(text), **options)


def test_kept_columns_follow_the_conventions_of_the_file():
    text = "time;weight;arm;age;dose\n3;71,5;1 ;<65;none\n\n5;1.064;0;65+;low\n6;80;1;65+;low\n"
    lifetimes, record, frame = read(text, formula="log(weight) + arm * age", group="Dose")
    assert (record["columns"], record["unused"]) == ({"time": "time", "group": "dose"}, [])
    assert record["covariates"] == ["weight", "arm", "age"]
    assert lifetimes.weights.tolist() == [1, 1, 1]
    columns = {"weight": [71.5, 1064, 80], "arm": [1, 0, 1], "age": ["<65", "65+", "65+"]}
    pd.testing.assert_frame_equal(frame, pd.DataFrame(columns | {"dose": ["none", "low", "low"]}, index=[2, 4, 5]))


def test_a_kept_column_still_marks_events_if_no_other_does():
    assert read("time,status\n3,1\n5,0", formula="status").lifetimes.upper.tolist() == [3, np.inf]
    assert read("time,status,dead\n3,1,0\n5,0,1", formula="status").lifetimes.upper.tolist() == [np.inf, 5]


@pytest.mark.parametrize("options", [{"event": "y"}, {"cause": "y"}])
def test_a_survivor_that_lacks_a_covariate_is_dropped_with_a_warning(options):
    with pytest.warns(FitWarning, match=r"1 are censored .* biases the fit\.$"):
        assert len(read("time,y,x\n3,1,1\n4,0,\n5,0,2", formula="x", drop_missing=True, **options).lifetimes) == 2


def test_kept_rows_stay_beside_their_lifetimes():
    lifetimes, _, frame = read("time,event,x\n3,1,a\n,1,b\n4,1,\n5,0,d", formula="x", drop_missing=True)
    assert (lifetimes.durations.tolist(), frame["x"].to_dict()) == ([3, 5], {2: "a", 5: "d"})
    lifetimes, _, frame = read("time,failures,suspensions,x\n3,2,4,a\n4,0,0,b\n5,0,1,c", formula="x")
    assert (lifetimes.weights.tolist(), frame["x"].tolist()) == ([2, 4, 1], ["a", "a", "c"])


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("time,dose\n3,1", {"formula": "dos"}, "Did you mean 'dose'"),
        ("time,dose\n3,1\n4,NA", {"group": "dose"}, "Row 3, column 'dose': .* --drop-missing"),
        ("time,dose\n3,1", {"formula": "Surv(time) ~ dose"}, "only what follows"),
        ("time,dose\n3,1", {"formula": "dose + ."}, "a dot"),
        ("time,dose\n3,1", {"formula": "1"}, "names no column"),
        ("time,oil temp\n3,1", {"formula": "log(oil temp)"}, "backticks"),
        ("time;dose\n3;1.500", {"formula": "dose"}, "column 'dose': '1.500' may hold a decimal mark"),
        ("time,event,why\n3,1,\n5,1,a", {"cause": "why"}, "Row 2, column 'why': .* names no cause"),
        ("time,event,why\n3,0,b\n5,1,a", {"cause": "why"}, "Row 2, column 'why': 'b' is a cause, but"),
        ("time,why\n3,A\n4,B\n5,C", {"cause": "why"}, "Row 4, column 'why': 'C' may be a cause"),
        ("time,why,qty,suspensions\n3,a,2,4", {"cause": "why"}, "'suspensions' counts survivors"),
        ("time,why\n3+,wear", {"cause": "why"}, "is censored, but 'why' marks an event"),
    ],
)
def test_refuses(text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)


@pytest.mark.parametrize(
    ("text", "options", "causes"),
    [
        ("time,status,qty\n3,2,1\n4,0,2\n5,1,3\n6,,4", {"cause": "status"}, [2, 0, 1, 0]),
        ("time,mode,qty\n3,Wear,1\n4,suspended,2\n5,wear ,3\n6,OK,4", {"cause": "mode"}, ["Wear", 0, "Wear", 0]),
        ("time,x,mode,qty\n3,1,a,1\n4,0,left,2\n5,1,b,3\n6,0,,4", {"cause": 3, "event": "x"}, ["a", 0, "b", 0]),
    ],
)
def test_causes(text, options, causes):
    lifetimes = read(text, **options).lifetimes
    right = Lifetimes.from_causes([3, 4, 5, 6], np.array(causes, dtype=object), censored=0, weights=[1, 2, 3, 4])
    assert np.asarray(lifetimes).tolist() == np.asarray(right).tolist()
    assert list(lifetimes.causes) == list(right.causes)


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("Patients\n\nage;arm\n61,5;a\n1.070;b\n", {"age": [61.5, 1070], "arm": ["a", "b"]}),
        ("x1\n3\n4\n", {"x1": [3, 4]}),
        ("arm,site\na,north\nb,south\n", {"arm": ["a", "b"], "site": ["north", "south"]}),
        ("site\nNew York\nSan Jose\n", {"site": ["New York", "San Jose"]}),
        ("site name\nNew York\nSan Jose\n", {"site name": ["New York", "San Jose"]}),
        ("age weight\n61 70\n50 82\n", {"age": [61, 50], "weight": [70, 82]}),
        ("plan,age\nlife,\nterm,50\n", {"plan": ["life", "term"], "age": [np.nan, 50]}),
    ],
)
def test_read_frame(text, columns):
    pd.testing.assert_frame_equal(read_frame(io.StringIO(text)).reset_index(drop=True), pd.DataFrame(columns))
