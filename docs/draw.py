"""Draw docs/pictures again, by running the code of the pages that show them: `python docs/draw.py`."""

import doctest
import re
from contextlib import chdir
from pathlib import Path
from tempfile import TemporaryDirectory

import matplotlib
from PIL import Image

DOCS = Path(__file__).resolve().parent

if __name__ == "__main__":
    matplotlib.use("agg")
    matplotlib.rcParams["savefig.dpi"] = 90
    for page in sorted(DOCS.glob("*.md")):
        text = page.read_text("utf-8").replace("\n```", "\n\n```")
        if names := re.findall(r"\]\(pictures/(.+?)\)", text):
            with TemporaryDirectory() as scratch, chdir(scratch):
                exec(doctest.script_from_examples(text), {})
                for name in names:  # a palette makes the file a third of the size
                    picture = Image.open(name).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE)
                    picture.save(DOCS / "pictures" / name, optimize=True)
