import json
import shlex
from pathlib import Path

import pytest

from survest.cli import main


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Three events in 40 units of time.
    Path("data.csv").write_text("Hours,Censored,Site\n4,0,a\n6,0,b\n10,0,c\n20,1,d\n")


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
