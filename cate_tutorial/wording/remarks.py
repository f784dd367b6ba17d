"""Coded notes as sentences."""

import re
import string
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.errors import count, listing, quoted
from cate_tutorial.external import External
from cate_tutorial.notes import Note, note, warning
from cate_tutorial.spelling import option, spelled
from cate_tutorial.trial import Trial
from cate_tutorial.wording.notes import blends, columns, files, fits, measures, published

Remarked = TypeVar("Remarked", bound=Trial | External | Fitted)
SENTENCES = (
    files.SENTENCES | columns.SENTENCES | published.SENTENCES | fits.SENTENCES | measures.SENTENCES | blends.SENTENCES
)

_semicolons = partial(listing, separator="; ")
_FORMATS: dict[str, Callable[[Any], str]] = {
    "list": listing,
    "quoted": quoted,
    "semicolons": _semicolons,
    "sizes": lambda sizes: _semicolons(f"{name} (n = {n:,})" for name, n in sizes.items()),
    "tally": lambda counts: "; ".join(f"{n:,} {what}" for what, n in counts.items()),
    "changes": lambda changes: _semicolons(f"{old} → {new or 'missing'}" for old, new in changes.items()),
    "spellings": lambda groups: _semicolons(" = ".join(map(repr, group)) for group in groups),
}


class _Formatter(string.Formatter):
    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec.startswith("count "):
            return count(value, format_spec.removeprefix("count "))
        return _FORMATS[format_spec](value) if format_spec in _FORMATS else format(value, format_spec)


def sentence(remark: Note, titles: Mapping[str, str] | None = None) -> str:
    """One note in words, with its column under its title, if it has one."""
    values = dict(remark.values)
    for name in values.keys() & {"column", "variable"}:
        values[name] = (titles or {}).get(values[name], values[name])
    with spelled(*remark.spelling):
        template = re.sub(r"`(\w+)`", lambda name: option(name[1]), SENTENCES[remark.code])
    return _Formatter().format(template, **values)


def worded(thing: Remarked) -> Remarked:
    """A trial, a table or a fit, with its `notes` and `warnings` filled in from its remarks."""
    notes = tuple(sentence(remark) for remark in thing.remarks if not remark.warns)
    warnings = tuple(sentence(remark) for remark in thing.remarks if remark.warns)
    if (notes, warnings) == (thing.notes, thing.warnings):
        return thing
    return replace(thing, notes=notes, warnings=warnings)


def coded(thing: Remarked) -> Remarked:
    """The way back, for sentences that a user has added to `notes` or `warnings`."""
    known = worded(thing)
    own = [note("own_words", text=text) for text in thing.notes if text not in known.notes]
    own += [warning("own_words", text=text) for text in thing.warnings if text not in known.warnings]
    return replace(thing, remarks=(*thing.remarks, *own)) if own else thing


def gathered(results: Sequence[Fitted], warns: bool) -> tuple[str, ...]:
    """Several fits' notes or warnings, once each, under a study's name where they hold for it alone."""
    said = []
    for fit in results:
        for remark in fit.remarks:
            if remark.warns == warns:
                plain = "study" in remark.values or all(remark in other.remarks for other in results)
                said.append(sentence(remark) if plain else f"{fit.study}: {sentence(remark)}")
    return tuple(dict.fromkeys(said))
