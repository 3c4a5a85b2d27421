"""Groups, covariates, causes and stored models, against the exponential's closed forms and R's survival package."""

import math
import re
from pathlib import Path

import pytest
from lifelines.datasets import load_lung

import survest

# Lot A has 3 failures in 40 hours and lot B has 2 in 100. Of the 5, 2 are leaks.
LOTS = "hours,mode,lot\n4,leak,A\n6,wear,A\n10,wear,A\n20,,A\n10,leak,B\n30,wear,B\n60,,B\n"
EXPONENTIAL = "fit lots.csv --family exponential"


@pytest.fixture(autouse=True)
def lots(folder):
    Path("lots.csv").write_text(LOTS)
    Path("new.csv").write_text("pump;lot;site\nP1;B;x\nP2;A;y\n")


def exponential_log_likelihood(failures, time):
    return failures * (math.log(failures / time) - 1)


def test_groups_agree_with_r(run_json):
    result = run_json("fit --dataset lung --group sex")
    assert [(each["group"], each["failures"]) for each in result["groups"]] == [(1, 112), (2, 53)]
    assert [each["params"]["rho"] for each in result["groups"]] == pytest.approx([1.2369663, 1.5733621], rel=1e-4)
    ratio, rank = result["tests"]
    assert (ratio["df"], ratio["statistic"]) == (2, pytest.approx(13.54138, rel=1e-4))
    assert (rank["df"], rank["statistic"]) == (1, pytest.approx(10.326742, rel=1e-4))


def test_counted_groups_equal_repeated_rows(run_json):
    rows = [
        (3, 1, "a", 2),
        (5, 1, "a", 1),
        (9, 0, "a", 4),
        (5, 1, "b", 3),
        (8, 1, "b", 2),
        (9, 0, "b", 1),
        (2, 1, "c", 0),
    ]
    Path("counts.csv").write_text("time,event,arm,count\n" + "".join(",".join(map(str, row)) + "\n" for row in rows))
    Path("units.csv").write_text("time,event,arm\n" + "".join(f"{t},{e},{arm}\n" * n for t, e, arm, n in rows))
    counted, repeated = (run_json(f"fit {name}.csv --group arm")["tests"] for name in ("counts", "units"))
    assert len(counted) == 2
    assert counted == [pytest.approx(each) for each in repeated]


def test_a_group_without_failures_costs_only_itself(run, run_json):
    Path("data.csv").write_text("time,event,design\n3,1,old\n5,1,old\n8,1,old\n9,0,new\n9,0,new\n")
    result = run_json("fit data.csv --group design")
    assert [each["status"] for each in result["groups"]] == ["failed", "converged"]
    assert [each["test"] for each in result["tests"]] == ["log-rank"]
    assert "warning: design = new: No estimate" in run("fit data.csv --group design")[2]


def test_groups_share_the_family_that_is_best_in_sum(run_json):
    result = run_json("compare --dataset lung --group sex --families exponential weibull lognormal")
    assert [row["family"] for row in result["results"]] == ["weibull", "exponential", "lognormal"]
    best = result["results"][0]
    assert (best["n_parameters"], best["delta"]) == (4, 0)
    assert best["AIC"] == pytest.approx(8 - 2 * sum(each["log_likelihood"] for each in result["groups"]))
    assert result["results"][1]["delta"] == pytest.approx(result["results"][1]["AIC"] - best["AIC"])


def test_a_tiny_group_does_not_choose_the_family(run_json):
    result = run_json("compare --dataset lung --group ph.ecog --drop-missing --families exponential weibull")
    assert (result["family"], result["groups"][-1]["rows"]) == ("weibull", 1)


def test_groups_are_tested_on_the_same_knots(run_json):
    lung = load_lung()
    pooled = survest.LifetimeFitter("spline").fit(lung["time"], lung["status"])
    each = [survest.LifetimeFitter(pooled.family_).fit(rows["time"], rows["status"]) for _, rows in lung.groupby("sex")]
    statistic = 2 * (sum(fit.log_likelihood_ for fit in each) - pooled.log_likelihood_)
    assert run_json("fit --dataset lung --group sex --family spline")["tests"][0]["statistic"] == pytest.approx(
        statistic
    )


@pytest.mark.parametrize(("effect", "ratio"), [("time", "1.465"), ("hazard", "0.6025")])
def test_regression_agrees_with_r(run, effect, ratio):
    out = run(f"fit --dataset lung --formula 'age + sex' --effect {effect}")[1]
    assert re.search(rf"term +{effect} ratio.*\n.*\nsex +{ratio} ", out)
    assert "chi-squared 13.59 on 2 df" in out


def test_a_large_regression_averages_only_what_is_asked(run):
    Path("data.csv").write_text("time,x\n" + "".join(f"{1 + row % 7},{row / 7}\n" for row in range(1001)))
    out = run("fit data.csv --formula x --quantiles 0.5")[1]
    assert re.findall(r"(?m)^(\w+) life", out) == ["B50"]


def test_regressions_are_ranked(run_json):
    result = run_json("compare --dataset lung --formula 'age + sex' --families lognormal weibull")
    assert (result["family"], result["log_likelihood"]) == ("weibull", pytest.approx(-1147.054, abs=1e-3))


def test_causes(run_json):
    result = run_json(f"{EXPONENTIAL} --cause mode --at 14")
    assert {each["cause"]: each["params"]["lambda"] for each in result["causes"]} == pytest.approx(
        {"leak": 70, "wear": 140 / 3}
    )
    assert result["life"][0]["estimate"] == pytest.approx(28)
    failed = 1 - math.exp(-14 / 28)
    assert [row["incidence"] for row in result["incidence"]] == pytest.approx([0.4 * failed, 0.6 * failed])


def test_each_cause_gets_its_own_ranking(run):
    out = run("compare lots.csv --cause mode --families exponential weibull")[1]
    assert re.findall(r"Ranking by AIC, for cause (\w+)", out) == ["leak", "wear"]


def test_groups_are_compared_in_every_cause(run_json):
    (test,) = run_json(f"{EXPONENTIAL} --cause mode --group lot")["tests"]
    apart = sum(exponential_log_likelihood(*each) for each in [(1, 40), (2, 40), (1, 100), (1, 100)])
    together = exponential_log_likelihood(2, 140) + exponential_log_likelihood(3, 140)
    assert (test["df"], test["statistic"]) == (2, pytest.approx(2 * (apart - together)))


def test_a_stored_model_answers_as_it_did_when_fitted(run_json):
    fitted = run_json("fit data.csv --at 5 --save model.json")
    stored = run_json("predict model.json --at 5")
    for part in ("parameters", "life", "survival"):
        assert stored[part] == [pytest.approx(row) for row in fitted[part]]


def test_predictions_for_a_file_of_covariates(run, run_json):
    run(f"{EXPONENTIAL} --cause mode --formula lot --save model.json")
    first, second = run_json("predict model.json new.csv --at 1e9")["predictions"]
    assert (first["row"], first["covariates"]) == (2, {"pump": "P1", "lot": "B"})
    assert [each["life"][0]["estimate"] for each in (first, second)] == pytest.approx([50, 40 / 3], rel=1e-5)
    assert [row["incidence"] for row in second["incidence"]] == pytest.approx([1 / 3, 2 / 3], rel=1e-5)
    assert re.search(r"P1 +B +mean life \(MTTF\) +50.00", run("predict model.json new.csv")[1])


@pytest.mark.parametrize("kind", ["bare", "search", "lifelines"])
def test_predicts_with_models_stored_from_python(run_json, kind):
    lung = load_lung()[["time", "status", "age", "sex"]]
    X, y = lung[["age", "sex"]], lung[["time", "status"]]
    model = {
        "bare": lambda: survest.AFTRegressor(alpha=0.1).fit(X, y).without_data(),
        "search": lambda: survest.FamilySearch(["weibull"]).fit(X, y),
        "lifelines": lambda: survest.WeibullAFTFitter().fit(lung, "time", "status"),
    }[kind]()
    Path("model.json").write_text(model.to_json())
    Path("new.csv").write_text("id,sex,age\nx,2,60\n")
    result = run_json("predict model.json new.csv")
    assert result["predictions"][0]["life"][1]["estimate"] == pytest.approx(414.56608, rel=1e-4)
    assert run_json("predict model.json")["level"] == pytest.approx(0.9 if kind == "bare" else 0.95)


@pytest.mark.parametrize(
    ("options", "text", "message"),
    [
        ("", "lot\nA\n", "takes no FILE"),
        ("--formula lot", "Lots\n\nlot,site\nA,x\nC,y\n", "'C' in row 5"),
        ("--formula lot", "lot,site\nA,x\n,y\n", "row 3"),
        ("--formula lot", "batch\nA\n", "columns are 'lot', but the file's are 'batch'"),
    ],
)
def test_a_bad_file_of_covariates(run, options, text, message):
    assert run(f"{EXPONENTIAL} --cause mode {options} --save model.json")[0] == 0
    Path("new.csv").write_text(text)
    status, _, err = run("predict model.json new.csv")
    assert status == 1
    assert message in err
