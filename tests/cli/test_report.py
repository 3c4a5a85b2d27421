import base64
import html
import io
import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import pytest
from matplotlib.image import imread

BROWSER = shutil.which("chromium") or shutil.which("chromium-browser") or shutil.which("google-chrome")
OFFLINE = "--disable-quic --no-first-run --disable-background-networking --disable-component-update --disable-sync"
TIME, GROUP = "<i>hours</i> & $x_$", "<b>lot</b>"


@pytest.fixture
def report(run):
    rows = f"3,1,{GROUP}\n5,1,{GROUP}\n9,0,{GROUP}\n4,1,B\n7,1,B\n8,1,B\n"
    Path("a&b.csv").write_text(f"{TIME},event,lot\n{rows}")
    line = shlex.join(["compare", "a&b.csv", "--time", TIME, "--group", "lot", "--families", "weibull", "lomax"])
    status, out, err = run(line := f"{line} --report report.html")
    assert status == 0, err
    return Path("report.html").read_text(encoding="utf-8"), out, err, f"survest {line}"


def pictures(page):
    return [
        imread(io.BytesIO(base64.b64decode(each))) for each in re.findall(r'src="data:image/png;base64,(.*?)"', page)
    ]


def words(page):
    return " ".join(html.unescape(re.sub(r"<.*?>", " ", page)).split())


def test_the_page_holds_all_that_was_printed_and_needs_no_other_file(report):
    page, out, err, command = report
    assert "rough guide" in err
    for line in [*out.splitlines(), *err.replace("survest: warning: ", "").splitlines(), command]:
        assert " ".join(line.split()) in words(page)
    assert not re.search(r"<[ib]>|<script|<link|href=|url\(|src=\"(?!data:)", page)
    assert len(pictures(page)) == 1


@pytest.mark.skipif(BROWSER is None, reason="needs Chromium")
def test_a_browser_shows_users_text_as_text_and_draws_the_plots(report, tmp_path):
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    options = ["--headless", "--disable-gpu", *OFFLINE.split(), *as_root, f"--user-data-dir={tmp_path / 'profile'}"]
    output = ["--window-size=1100,2000", f"--screenshot={tmp_path / 'shot.png'}", "--dump-dom"]
    command = [BROWSER, *options, *output, (tmp_path / "report.html").as_uri()]
    document = subprocess.run(command, capture_output=True, encoding="utf-8", check=True, timeout=120).stdout
    assert f"lot = {GROUP}: 2 failures" in words(document)
    assert not re.search("<[ib]>", document)
    red, _, blue = imread("shot.png").T[:3]
    assert (blue - red > 0.4).sum() > 500  # only the first group's curves are so blue


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,dose\n3,1\n5,1\n4,2\n9,2\n12,3\n8,3\n", "--formula dose --event none"),
        ("time,mode\n3,a\n5,a\n4,b\n9,b\n12,0\n", "--cause mode"),
        ("time,mode,x\n3,a,p\n5,b,p\n4,b,q\n9,a,q\n12,0,q\n", "--cause mode --group x --family exponential"),
    ],
    ids=["regression", "causes", "causes in groups"],
)
def test_every_kind_of_model_has_pictures(run, text, options):
    Path("data.csv").write_text(text)
    assert run(f"fit data.csv {options} --report report.html")[0] == 0
    assert len(pictures(Path("report.html").read_text(encoding="utf-8"))) == 1
