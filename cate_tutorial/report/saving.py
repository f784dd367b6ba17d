"""Put a set of files in place together, or not at all."""

import os
import shutil
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from uuid import uuid4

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
    """Save one folder's files."""
    with together() as put:
        put(out, files)


@contextmanager
def together() -> Iterator[Callable[[Path, Mapping[str, str]], None]]:
    """Gives a function that saves a folder's files, all or none. If the block fails, every save is undone."""
    with ExitStack() as tidy, ExitStack() as undo:

        def put(out: Path, files: Mapping[str, str]) -> None:
            # Not tempfile's folder: on Windows that is private, and so are files that are moved out of it.
            scratch = out / f".writing-{uuid4().hex[:8]}"
            for folder in reversed([folder for folder in scratch.parents if not folder.exists()]):
                tidy.callback(_remove_if_empty, folder)
            tidy.callback(shutil.rmtree, scratch, ignore_errors=True)
            (scratch / "old").mkdir(parents=True)
            for name, text in files.items():
                (scratch / name).write_bytes(text.encode())
                if (out / name).exists():
                    shutil.copy2(out / name, scratch / "old" / name)
            moves = undo.enter_context(ExitStack())
            try:
                for name in files:
                    moves.callback(_move_back, scratch, out / name)
                    (scratch / name).replace(out / name)
            except OSError:  # as for a file that is open in Excel
                moves.close()
                raise

        yield put
        undo.pop_all()


def _move_back(scratch: Path, target: Path) -> None:
    if (scratch / target.name).exists():  # it never moved
        return
    if (old := scratch / "old" / target.name).exists():
        old.replace(target)
    else:
        target.unlink()


def _remove_if_empty(folder: Path) -> None:
    with suppress(OSError):
        folder.rmdir()
