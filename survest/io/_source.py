"""Get the bytes of a file, and turn those of a text file into plain UTF-8."""

import codecs
import io
import os
import re
from collections.abc import Collection
from contextlib import suppress
from itertools import islice
from typing import IO, Any

import numpy as np
from charset_normalizer import from_bytes

from survest.io._names import fold, key, role_by_words, role_of

MAX_FILE_BYTES = 2 * 2**30
MAX_LINE_BYTES = 2**20

Source = str | os.PathLike[str] | IO[Any]

# UTF-32 comes first, because its mark begins with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# Only pages that leave digits alone, so that a wrong guess can spoil a name but not a number.
_CODE_PAGES = [*(f"cp{page}" for page in range(1252, 1258)), "cp1250", "cp1251", "cp932", "gbk", "cp949", "cp950"]
_RARE_PAGES = ["euc_jp", "gb18030", "cp874", "koi8_r", "cp866", "iso8859_2", "cp850", "mac_roman"]  # need a known name


def read_bytes(source: Source) -> bytes:
    """All of a path or an open file, within the limit on size."""
    too_large = ValueError(f"The file is larger than the limit of {MAX_FILE_BYTES / 2**30:g} GiB.")
    if isinstance(source, str | os.PathLike):
        path = os.path.expanduser(source)
        if os.path.getsize(path) > MAX_FILE_BYTES:
            raise too_large
        with open(path, "rb") as file:
            return read_bytes(file)
    if not hasattr(source, "read"):
        raise TypeError(f"source must be a path or an open file, not {type(source).__name__}.")
    data = io.BytesIO()
    while block := source.read(2**20):  # in blocks, because a pipe has no size to check
        data.write(block.encode() if isinstance(block, str) else block)
        if data.tell() > MAX_FILE_BYTES:
            raise too_large
    return data.getvalue()


def to_utf8(data: bytes, encoding: str | None, asked: Collection[str], notes: list[str]) -> bytes:
    """Text as UTF-8, with no byte-order mark and with every line ending in a line feed.

    `asked` holds names and codes that the file is said to contain.
    """
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("The file is an old .xls workbook, or has a password. Save it as plain .xlsx or as CSV.")
    encoding = encoding or _unicode_encoding(data)
    if encoding is None:
        encoding = _code_page(data, asked)
        notes.append(f"encoding guessed as {encoding}")
        data = data.decode(encoding, errors="replace").encode()
    elif encoding != "utf-8" or not data.isascii():
        try:
            data = data.decode(encoding).lstrip("\ufeff").encode()
        except (LookupError, UnicodeError) as error:
            raise ValueError(f"The file cannot be read as {encoding} ({error}). Check --encoding.") from None
    if re.search(rb"[\x01-\x08]", data[:4096]) or data.startswith((b"%PDF", b"\0\0\0\0")):
        raise ValueError("The file is not text or an .xlsx workbook. Unpack it, or save it as CSV.")
    codes = np.frombuffer(data, np.uint8)
    if b"\r" in data and ((codes[:-1] == 13) & (codes[1:] != 10)).any():  # Windows line ends alone can stay
        data = data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    _refuse_long_lines(data)
    # pandas would cut a cell short at a NUL. Old programs end a file with Ctrl-Z.
    return data.replace(b"\0", b" ").removesuffix(b"\x1a")


def _refuse_long_lines(data: bytes) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        if (end := data.rfind(b"\n", start, start + MAX_LINE_BYTES + 1)) < 0:
            line = data.count(b"\n", 0, start) + 1
            raise ValueError(
                f"Line {line} is longer than the limit of {MAX_LINE_BYTES / 2**20:g} MiB. Give each unit its own line."
            )
        start = end + 1


def _unicode_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    for zeros, encoding in ((data[1:400:2], "utf-16-le"), (data[0:400:2], "utf-16-be")):
        if len(zeros) / 2 < zeros.count(0) > 0.9 * data[:400].count(0):
            return encoding
    # Chinese and Japanese in UTF-16 have few zeros, but every line end has one.
    for encoding in ("utf-16-le", "utf-16-be") if len(data) % 2 == 0 and b"\0" in data[:4096] else ():
        if re.search(r"[0-9A-Za-z,;\t][\r\n]|\n[0-9A-Za-z]", data[:4096].decode(encoding, "replace")):
            return encoding
    try:
        data.isascii() or data.decode()
    except UnicodeDecodeError:
        return None
    return "utf-8"


def _code_page(data: bytes, asked: Collection[str]) -> str:
    """The page under which the file makes most sense, and among equals the one whose letters look most natural."""
    lines = (line for line in io.BytesIO(data) if not line.isascii())
    telling = _whole_cells(b"".join(islice(lines, 200)))
    sample = _whole_cells(data) + b"\n" + telling
    senses = {}
    for page in _CODE_PAGES + _RARE_PAGES:
        with suppress(UnicodeDecodeError):
            senses[page] = _sense(sample.decode(page), asked)
    pages = [page for page, sense in senses.items() if sense == max(senses.values())]
    pages = [page for page in pages if page in _CODE_PAGES] or pages
    matches = from_bytes(telling, cp_isolation=pages)
    best = matches.best()
    # A few accents fit many pages equally well, and the Western one is by far the most common.
    if best is None or any("cp1252" in each.could_be_from_charset and each.chaos <= best.chaos for each in matches):
        return pages[0]
    return best.encoding


def _whole_cells(data: bytes, size: int = 2**14) -> bytes:
    """The start of the data, cut after a byte that is no part of a longer character in any page."""
    return data if len(data) <= size else data[:size].rstrip(bytes(range(48, 256)))


def _sense(text: str, asked: Collection[str]) -> tuple[int, int, int]:
    lines = text.splitlines()
    cells = {cell.strip(' "') for line in lines[:20] for cell in re.split(r"[,;|\t]", line) if not cell.isascii()}
    folded = fold(text)
    return (
        sum(fold(name) in folded for name in asked),
        sum(bool(role_of(cell) or role_by_words(cell)) for cell in cells if not key(cell).isascii()),
        # The second byte of a character may be that of "|", so a wrong page gives lines of unequal length.
        -len({line.count("|") for line in lines[:-1] if line}),
    )
