import errno
import io
import json
import math
import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import survest
from survest.cli._arguments import DATASETS

MANUAL = Path(__file__).parents[2] / "docs" / "command.md"
MEAN = 40 / 3  # of the exponential law that fits data.csv


def test_fit_gives_the_closed_form(run_json):
    result = run_json("fit data.csv --family Exponential --at 0 10 --quantiles 0.1 1")
    assert (result["family"], result["status"]) == ("exponential", "converged")
    assert result["params"] == {"lambda": pytest.approx(MEAN)}
    assert result["log_likelihood"] == pytest.approx(-3 * math.log(MEAN) - 3)
    assert [row["survival"] for row in result["survival"]] == pytest.approx([1, math.exp(-10 / MEAN)])
    assert [row["time"] for row in result["quantiles"]] == [pytest.approx(-MEAN * math.log(0.9)), None]


def test_the_answer_comes_first_and_how_the_file_was_read_last(run):
    lines = run("fit data.csv --family exponential --at 10")[1].splitlines()
    assert lines[0] == "Model: exponential, by mle"
    # On the log scale, the standard error of an exponential life is 1/√3.
    spread = math.exp(1.959964 / math.sqrt(3))
    lives = {"scale (lambda)": 1, "mean life (MTTF)": 1, "median life": math.log(2), "B10 life": -math.log(0.9)}
    expected = {name: [MEAN * share, MEAN * share / spread, MEAN * share * spread] for name, share in lives.items()}
    expected["survival at 10"] = [math.exp(-10 / mean) for mean in expected["scale (lambda)"]]
    for line, (name, values) in zip(lines[3:8], expected.items(), strict=True):
        estimate, lower, _, upper = line.removeprefix(name).split()
        assert [float(estimate), float(lower), float(upper)] == pytest.approx(values, rel=1e-3)
    assert lines[-3:] == [
        "Data: data.csv, 4 rows; 3 failures, 1 right-censored",
        "Columns: time = 'Hours', censored = 'Censored'",
        "Not used: 'Site'",
    ]


def test_the_first_release_s_json_keys_remain(run_json):
    result = run_json("compare data.csv --families weibull gamma --at 1 --quantiles 0.2")
    promised = [
        (result, "data criterion results family method params log_likelihood status message"),
        (result["data"], "source rows events censored censoring columns unused notes"),
        (
            result["results"][0],
            "family method n_parameters log_likelihood AIC AICc BIC HQC delta weight status message",
        ),
        (result["survival"][0], "time survival"),
        (result["quantiles"][0], "probability time"),
    ]
    assert all(record.keys() >= set(keys.split()) for record, keys in promised)
    columns = ["parameter", "coef", "se(coef)", "coef lower 95%", "coef upper 95%", "cmp to", "z", "p", "-log2(p)"]
    assert list(result["summary"][0]) == columns


def test_the_p_value_and_the_interval_of_a_row_agree(run_json):
    Path("data.csv").write_text("hours,failed,qty\n410.5,1,1\n980,1,2\n1250.5,1,1\n1720,1,3\n2000,0,5\n")
    rho = run_json("fit data.csv")["summary"][1]
    assert (rho["p"] < 0.05, rho["coef lower 95%"] > 1) == (True, True)


def test_failures_in_intervals_are_failures(run, run_json):
    Path("data.csv").write_text("lower,upper,count\n0,6,5\n6,12,16\n12,inf,73\n")
    assert "21 failures (5 left-censored, 16 interval-censored), 73 right-censored" in run("fit data.csv")[1]
    assert run_json("fit data.csv")["data"]["failures"] == 21


@pytest.mark.parametrize(
    ("family", "word", "name"),
    [
        ("weibull", "shape", "rho"),
        ("weibull", "scale", "lambda"),
        ("loglogistic", "shape", "beta"),
        ("lognormal", "shape", "sigma"),
        ("weibull_cure", "shape", "rho"),
        ("gamma", "shape", "shape"),
    ],
)
def test_a_parameter_can_be_fixed_by_its_meaning(run_json, family, word, name):
    result = run_json(f"fit data.csv --family {family} --fixed {word}=2")
    assert result["params"][name] == pytest.approx(2)
    assert [row["parameter"] for row in result["parameters"] if row["fixed"]] == [name]


def test_a_narrow_interval_gets_more_digits(run):
    Path("data.csv").write_text("time\n1000.01\n1000.02\n1000.04\n1000.07\n")
    estimate, lower, _, upper = re.search(r"median life(.*)", run("fit data.csv")[1])[1].split()
    assert float(lower) < float(estimate) < float(upper)


def test_a_method_without_errors_gets_the_bootstrap(run_json):
    result = run_json("fit --dataset ball_bearings --method least_squares --at 50 --quantiles 0.9")
    assert result["intervals"] == "bootstrap"
    for part, name in {
        "parameters": "estimate",
        "life": "estimate",
        "survival": "survival",
        "quantiles": "time",
    }.items():
        assert all(row["lower"] < row[name] < row["upper"] < 3 * row[name] for row in result[part])


def test_a_winner_of_the_flexible_search_can_be_fitted_by_its_label(run_json):
    results = run_json("compare --dataset guinea_pigs --families flexible")["results"]
    assert {"weibull", "weibull_mixture", "generalized_f"} < {row["family"] for row in results}
    spline = next(row for row in results if row["family"] == "spline")
    again = run_json(f"fit --dataset guinea_pigs --family '{spline['label']}'")
    assert again["log_likelihood"] == pytest.approx(spline["log_likelihood"])
    assert (min(knots := again["family_options"]["knots"]), max(knots)) == pytest.approx((12, 376))
    assert len(run_json(f"compare --dataset guinea_pigs --families {spline['label']} gamma")["results"]) == 2


def test_options_reach_the_reader_and_the_fitter(run_json, monkeypatch):
    text = "a;b\n4;2\n6;2\n;2\n10,000;2\n20;1\n"
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(text.encode("utf-16"))))
    result = run_json("fit - --time a --event b --event-value 2 --decimal , --drop-missing --fixed rho=1")
    assert result["params"]["lambda"] == pytest.approx(MEAN)
    assert "1 of 5 rows dropped for missing cells" in result["data"]["notes"]


def test_compare_ranks_and_describes_the_best(run_json):
    result = run_json("compare --dataset lung --families exponential,lognormal weibull --criterion BIC")
    assert [row["family"] for row in result["results"]] == ["weibull", "exponential", "lognormal"]
    assert (result["data"]["events"], result["data"]["censored"]) == (165, 63)
    assert (result["family"], result["log_likelihood"]) == ("weibull", pytest.approx(-1153.8512, abs=1e-4))


@pytest.mark.parametrize("line", ["weibull gamma data.csv", "weibull data.csv --families gamma"])
def test_the_file_may_follow_the_families(run_json, line):
    result = run_json(f"compare --families {line}")
    assert (result["data"]["source"], len(result["results"])) == ("data.csv", 2)


def test_numeric_start_and_end_are_pointed_to_bounds(run, run_json):
    Path("data.csv").write_text("Start,End,Freq\n*,10,2\n10,20,3\n20,*,5\n")
    options = re.search(r"--lower \S+ --upper '\w+'", run("fit data.csv")[2])[0]
    counts = {"left-censored": 2, "interval-censored": 3, "right-censored": 5}
    assert run_json(f"fit data.csv {options}")["data"]["censoring"] == counts


def test_every_bundled_sample_is_offered():
    assert {f"load_{name}" for name in DATASETS} == {*survest.datasets.__all__, "load_lung"}


def test_families(run, run_json):
    assert re.search(r"^weibull +lambda, rho$", run("families")[1], re.MULTILINE)
    assert [row["family"] for row in run_json("families")["families"]] == list(survest.families.list_families())


def test_bayes_repeats_with_its_seed(run_json):
    first, again, other = (
        run_json(f"fit --dataset ball_bearings --method bayes {seed}")["params"] for seed in ("", "", "--seed 1")
    )
    assert first == again != other


def test_a_warning_is_one_line_and_leaves_the_json_clean(run):
    status, out, err = run("fit --dataset ball_bearings --family lomax --json")
    assert (status, json.loads(out)["status"]) == (0, "boundary")
    assert re.fullmatch(r"survest: warning: .+\n", err)


def test_save(run):
    assert run("fit data.csv --family exponential --save model.json")[0] == 0
    assert survest.from_json(Path("model.json").read_text()).predict_survival([MEAN]) == pytest.approx(math.exp(-1))


@pytest.mark.parametrize(
    ("command", "name", "start"), [("fit", "a.png", b"\x89PNG"), ("compare --families weibull gamma", "a.PDF", b"%PDF")]
)
def test_plot(run, command, name, start):
    assert run(f"{command} --dataset guinea_pigs --plot {name}")[0] == 0
    assert Path(name).read_bytes().startswith(start)


def test_a_failed_write_leaves_the_old_file(run, monkeypatch):
    def full_disk(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("model.json").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    error = "survest: error: Cannot write model.json: No space left on device.\n"
    assert run("fit data.csv --save model.json") == (1, "", error)
    assert Path("model.json").read_text() == "old"
    assert sorted(os.listdir()) == ["data.csv", "model.json"]


@pytest.mark.parametrize(
    ("line", "status", "message"),
    [
        ("fit absent.csv", 1, "absent.csv: No such file"),
        ("fit data.csv --family weibul", 1, "'weibull'"),
        ("compare data.csv --families weibul gamma", 1, "'weibull'"),
        ("fit data.csv --method mel", 1, "mle"),
        ("fit data.csv --fixed roh=1", 1, "rho"),
        ("fit data.csv --event Site", 1, "Row 2, column 'Site'"),
        ("fit data.csv --save data.csv", 1, "already reads"),
        ("fit data.csv --save absent/model.json", 1, "folder that exists"),
        ("fit data.csv --plot picture", 1, ".png"),
        ("fit data.csv --quantiles 50", 2, "between 0 and 1"),
        ("fit data.csv --at 1,000", 2, "not a number"),
        ("fit data.csv --at -1", 2, "negative"),
        ("fit data.csv --dataset lung", 2, "not allowed"),
        ("fit", 2, "FILE"),
        ("fit data.csv --family exponentiated_weibull --fixed shape=2", 1, "rho (shape), power (shape)"),
        ("fit data.csv --family lognormal --fixed scale=2", 1, "mu (log of scale)"),
        ("fit data.csv --family weibull,gamma", 1, "survest compare"),
        ("compare data.csv --families flexible gamma", 1, "no other name"),
        ("fit data.csv --effect hazard", 2, "--formula"),
        ("fit data.csv --formula Sight", 1, "'Site'"),
        ("fit data.csv --group Site", 1, "too many for groups"),
        ("fit data.csv --group Site --save model.json", 2, "one model"),
        ("fit data.csv --report report.pdf", 1, ".html"),
        ("predict data.csv", 1, "not a stored model"),
        ("predict absent.json", 1, "absent.json: No such file"),
        ("fit --at 5 data.csv", 2, "put the file first"),
        ("compare --families weibull gamma", 2, "FILE"),
        ("compare --families weibull gamma absent.csv", 1, "absent.csv: No such file"),
        ("", 2, "required"),
    ],
)
def test_errors_are_short(run, line, status, message):
    result, out, err = run(line)
    assert (result, out) == (status, "")
    assert message in err
    assert len(err.splitlines()) <= 2


def test_help_does_not_import_the_scientific_stack():
    command = [sys.executable, "-X", "importtime", "-m", "survest", "fit", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--family" in result.stdout
    assert not re.search(r"\b(numpy|pandas|scipy|sklearn|lifelines|matplotlib|jinja2)\b", result.stderr)


def test_the_manual_shows_real_output(run):
    blocks = re.findall(r"```console\n(.*?)```", MANUAL.read_text(encoding="utf-8"), re.DOTALL)
    steps = [step.split("\n", 1) for block in blocks for step in re.split(r"(?m)^\$ ", block)[1:]]
    assert steps
    for line, shown in steps:
        program, arguments = line.split(" ", 1)
        if program == "cat":
            Path(arguments).write_text(shown)
            continue
        _, out, err = run(arguments)
        assert tokens(out + err) == [
            pytest.approx(each, rel=1e-3) if isinstance(each, float) else each for each in tokens(shown)
        ]


def tokens(text):
    """Words and numbers, so that the last digit may differ between machines."""
    return [float(word) if re.fullmatch(r"-?\d+\.?\d*(e[-+]\d+)?", word) else word for word in text.split()]
