"""The examples in the README, the docs and examples/ all run."""

import doctest
import runpy
import sys

import pandas as pd
import pytest

from tests.support import ROOT

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if ">>>" in page.read_text("utf-8")]
EXPECTED = {
    "breast_cancer": "lifelines CoxPHFitter",
    "own_family": "Exponentiated(LinearHazard)",
    "published_data": "-390.2637",
    "published_studies": "integrated_density",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8").replace("\n```", "\n\n```")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with pd.option_context("display.width", 120, "display.max_columns", 20):
        assert runner.run(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)).failed == 0


@pytest.mark.filterwarnings("ignore::survest.exceptions.FitWarning")
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--plots", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert EXPECTED[script.stem] in capsys.readouterr().out
