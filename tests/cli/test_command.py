import errno
import io
import json
import math
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

import survest
from survest.cli import main
from survest.cli._arguments import DATASETS

MANUAL = Path(__file__).parents[2] / "docs" / "command.md"
# Three events in 40 units of time, so that the exponential mean is 40 / 3.
DATA = "Hours,Censored,Site\n4,0,a\n6,0,b\n10,0,c\n20,1,d\n"
MEAN = 40 / 3


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("data.csv").write_text(DATA)


@pytest.fixture
def run(capsys):
    def run(line):
        status = main(shlex.split(line))
        return (status, *capsys.readouterr())

    return run


@pytest.fixture
def run_json(run):
    def run_json(line):
        status, out, err = run(f"{line} --json")
        assert status == 0, err
        return json.loads(out, parse_constant=lambda name: pytest.fail(f"{name} is not JSON"))

    return run_json


def test_fit_gives_the_closed_form(run_json):
    result = run_json("fit data.csv --family Exponential --at 0 10 --quantiles 0.1 1")
    assert (result["family"], result["status"]) == ("exponential", "converged")
    assert result["params"] == {"lambda": pytest.approx(MEAN)}
    assert result["log_likelihood"] == pytest.approx(-3 * math.log(MEAN) - 3)
    assert [row["survival"] for row in result["survival"]] == pytest.approx([1, math.exp(-10 / MEAN)])
    assert [row["time"] for row in result["quantiles"]] == [pytest.approx(-MEAN * math.log(0.9)), None]


def test_says_how_the_file_was_read(run):
    assert run("fit data.csv")[1].startswith(
        "Data: data.csv, 4 rows; 3 events, 1 right-censored\n"
        "Columns: time = 'Hours', censored = 'Censored'\nNot used: 'Site'\n"
    )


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
    assert not re.search(r"\b(numpy|pandas|scipy|sklearn|lifelines|matplotlib)\b", result.stderr)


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
