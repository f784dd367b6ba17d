"""Data frames on their way to a report's kernel.

Only a pickle keeps every cell as it is. The kernel finds it through its environment, which no output records.
"""

import os
import pickle
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from cate_tutorial.errors import InputError

_VARIABLE = "CATE_TUTORIAL_FRAMES"


def send(frames: Mapping[str, Any], folder: Path) -> dict[str, str]:
    """Write the frames into a private folder, and return what to add to the kernel's environment."""
    import cloudpickle  # it also takes a class of the user's own notebook, such as an Enum

    if not frames:
        return {_VARIABLE: ""}
    with (folder / "frames").open("wb") as stream:
        try:
            cloudpickle.dump(frames, stream)
        except (TypeError, pickle.PicklingError) as error:
            raise InputError(f"A data frame cannot go to the report's kernel ({error}). Drop that column.") from None
    return {_VARIABLE: stream.name}


def restored(value: Any) -> Any:
    """A setting, with the frame in the place of any words that stand for one."""
    if isinstance(value, list):
        return [restored(item) for item in value]
    return _received().get(value, value) if isinstance(value, str) else value


@cache
def _received() -> dict[str, Any]:
    if not (name := os.environ.pop(_VARIABLE, "")):
        return {}
    with Path(name).open("rb") as stream:
        frames = pickle.load(stream)
    Path(name).unlink()  # at once, in case the sender is killed before it can tidy up
    return frames
