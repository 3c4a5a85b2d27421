"""The examples in the README, the docs and examples/ all run."""

import doctest
import inspect
import re
import runpy
import sys

import pandas as pd
import pytest

import survest
from tests.support import ROOT

PAGES = [page for page in (ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))) if ">>>" in page.read_text("utf-8")]
EXPECTED = {
    "accelerated_life_test": "Activation energy 0.70 eV",
    "breast_cancer": "lifelines CoxPHFitter",
    "extrapolation": "that tamoxifen adds",
    "field_returns": "weibull_two_modes",
    "own_family": "Exponentiated(LinearHazard)",
    "published_data": "-390.2637",
    "published_studies": "integrated_density",
    "trial": "Years gained within five",
}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_page(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = page.read_text("utf-8").replace("\n```", "\n\n```")
    runner = doctest.DocTestRunner(optionflags=doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE)
    with pd.option_context("display.width", 120, "display.max_columns", 20):
        assert runner.run(doctest.DocTestParser().get_doctest(text, {}, page.name, str(page), 0)).failed == 0
    for name in re.findall(r"\]\(pictures/(.+?)\)", text):  # so that docs/draw.py can make it again
        assert (tmp_path / name).exists()
        assert (ROOT / "docs" / "pictures" / name).exists()


def test_every_public_name_has_a_docstring_and_a_module_in_the_reference():
    modules = [each for name in dir(survest) if inspect.ismodule(each := getattr(survest, name))]
    listed = (ROOT / "docs" / "reference.rst").read_text("utf-8").split()
    for module in (survest, *modules):
        assert module.__name__ in listed
        assert [name for name in module.__all__ if not getattr(module, name).__doc__] == []


@pytest.mark.filterwarnings("ignore::survest.exceptions.FitWarning")
@pytest.mark.parametrize("script", sorted(ROOT.glob("examples/*.py")), ids=lambda script: script.name)
def test_example(script, tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [str(script), "--plots", str(tmp_path)])
    runpy.run_path(str(script), run_name="__main__")
    assert EXPECTED[script.stem] in capsys.readouterr().out
