"""The settings as a command's flags."""

import inspect
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Annotated, Any

import typer

from cate_tutorial.errors import InputError
from cate_tutorial.settings.checked import Settings
from cate_tutorial.spelling import option, spelled

_OPTIONS = {one.name: one.metadata for one in fields(Settings) if one.name != "trial"}
_SPELLINGS = {name: about["spellings"] or ("--" + name.replace("_", "-"),) for name, about in _OPTIONS.items()}


def with_settings(*panels: str) -> Callable[[Any], Any]:
    """Give a command the flags of these panels of --help. Those that are given become its **options."""

    def decorate(command: Any) -> Any:
        @wraps(command)
        def run(**given: Any) -> None:
            own = {name: value for name, value in given.items() if name not in _OPTIONS}
            with spelled("flags", {name: spellings[0] for name, spellings in _SPELLINGS.items()}):
                command(
                    **own, **{name: _value(name, given[name]) for name in _OPTIONS if given.get(name) not in (None, [])}
                )

        signature = inspect.signature(command)
        added = [_parameter(name) for name, about in _OPTIONS.items() if about["panel"] in panels]
        run.__signature__ = signature.replace(parameters=[*list(signature.parameters.values())[:-1], *added])  # type: ignore[attr-defined]
        return run

    return decorate


def _parameter(name: str) -> inspect.Parameter:
    about = _OPTIONS[name]
    kind: Any = list[str] if about["repeat"] else str if about["placeholder"] else bool
    flag = typer.Option(
        *_SPELLINGS[name], metavar=about["placeholder"], help=about["help"], rich_help_panel=about["panel"]
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=Annotated[kind | None, flag]
    )


def _value(name: str, given: Any) -> Any:
    about = _OPTIONS[name]
    try:
        return about["repeat"](given) if about["repeat"] else given
    except ValueError as error:
        raise InputError(f"{option(name)} takes {about['placeholder']}, not {str(error)!r}.") from None
