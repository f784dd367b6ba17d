"""Put a set of files in place together, or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from cate_tutorial.errors import InputError
from cate_tutorial.reading.files.sources import is_pasted


def check_targets(out: Path, names: Iterable[str], protected: Iterable[str] = ()) -> None:
    """Refuse, before any work, a folder that cannot take the files or whose files are inputs."""
    nearest = next(folder for folder in (out.absolute(), *out.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that can be written to. Choose another for the report.")
    inputs = {Path(source).resolve() for source in protected if not is_pasted(source)}
    for target in (out / name for name in names):
        if target.is_dir() or target.resolve() in inputs:
            raise InputError(
                f"The report would overwrite {target}, which is "
                f"{'a folder' if target.is_dir() else 'one of its inputs'}. Choose another folder."
            )


def save(out: Path, files: Mapping[str, str]) -> None:
    """Write beside the targets, then move. If a move fails, as for a file open in Excel, undo the others."""
    out.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=out, prefix=".writing-") as scratch:
        new, old = Path(scratch, "new"), Path(scratch, "old")
        new.mkdir()
        old.mkdir()
        for name, text in files.items():
            (new / name).write_bytes(text.encode())
            if (out / name).exists():
                shutil.copy2(out / name, old / name)
        try:
            for name in files:
                (new / name).replace(out / name)
        except BaseException:
            for name in (name for name in files if not (new / name).exists()):
                (old / name).replace(out / name) if (old / name).exists() else (out / name).unlink()
            raise
