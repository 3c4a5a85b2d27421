"""Write files without ever leaving half of one."""

import os
import shutil
from pathlib import Path


def check_targets(source: str | None, plot: str | None, save: str | None, report: str | None) -> None:
    """Refuse a bad path before the fit, not after it."""
    if plot is not None and Path(plot).suffix.lower() not in (".png", ".pdf", ".svg"):
        raise ValueError(f"Cannot tell the kind of picture from {plot!r}. End the name with .png, .pdf or .svg.")
    if report is not None and Path(report).suffix.lower() not in (".html", ".htm"):
        raise ValueError(f"The report is a web page, so end its name with .html, not as in {report!r}.")
    taken = [os.path.realpath(source)] if source else []
    for name in (each for each in (plot, save, report) if each is not None):
        path = os.path.realpath(name)
        if path in taken:
            raise ValueError(f"Cannot write {name}: this command already reads or writes that file.")
        if os.path.isdir(path) or not os.path.isdir(os.path.dirname(path)):
            raise ValueError(f"Cannot write {name}: it must name a file in a folder that exists.")
        taken.append(path)


def write_whole(name: str, content: bytes) -> None:
    """Write beside the file, then swap the two."""
    path = Path(name).resolve()
    draft = path.with_name(f".survest-{os.urandom(6).hex()}.tmp")
    try:
        if os.path.exists(name) and not os.path.isfile(name):  # a pipe or a device must not be replaced
            Path(name).write_bytes(content)
            return
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(0, "it is read-only")
        with open(draft, "xb") as file:
            if path.exists():
                shutil.copymode(path, draft)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(draft, path)
    except OSError as error:
        raise OSError(f"Cannot write {name}: {error.strerror}.") from None
    finally:
        if os.path.exists(draft):
            draft.unlink()
