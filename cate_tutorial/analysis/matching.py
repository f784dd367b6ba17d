"""Which of the trial's subgroups a published margin refers to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cate_tutorial.analysis.vocabulary import Vocabulary
from cate_tutorial.errors import InputError, listing, nearest, quoted, suggest
from cate_tutorial.external import External, Margin
from cate_tutorial.method.algebra import Array
from cate_tutorial.notes import Note, note, warning
from cate_tutorial.reading.labels import key, means_everyone, name_key
from cate_tutorial.reading.published.layouts import PANDAS_HINT
from cate_tutorial.spelling import option
from cate_tutorial.trial import Trial


@dataclass(frozen=True, eq=False)
class Matched:
    """A published margin in the trial's terms."""

    margin: Margin
    levels: Mapping[str, Sequence[str]]
    members: Array  # for each of the trial's subgroups, whether it is in the margin

    @property
    def name(self) -> str:
        """'sex: female', in the trial's spelling."""
        return " & ".join(f"{name}: {' or '.join(levels)}" for name, levels in self.levels.items()) or "everyone"


def keep_named_levels(trial: Trial, external: External) -> Trial:
    """The trial, with labels such as 'NA' restored where the external table names them."""
    if trial.keeping is None:
        return trial
    words = Vocabulary(trial)
    named = {
        (variable, level)
        for margin in external.margins
        for name, label in margin.who
        for variable in ([words.variable(name)] if name else trial.by)
        if variable
        for level in words.levels(variable, label) or ()
    } & set(trial.doubtful)
    return trial.keeping(frozenset(named)) if named else trial


def match(trial: Trial, external: External) -> tuple[list[Matched], list[Note]]:
    """The margins of the variables in use, with remarks about the others."""
    words = Vocabulary(trial)
    matched: list[Matched] = []
    unused: dict[str, list[tuple[str, Margin]]] = {}
    seen: dict[Any, Margin] = {}
    unmatched: list[tuple[Margin, InputError]] = []
    for margin in external.margins:
        if margin.unlabelled and trial.doubtful:
            raise InputError(
                f"{margin.place} names no subgroup, and the trial has a level "
                f"{trial.doubtful[0][1]!r} that no row names. "
                f"Write that level, or 'Overall'. {PANDAS_HINT}"
            )
        if strangers := [(name, label) for name, label in margin.who if name and not words.variable(name)]:
            unused.setdefault(strangers[0][0], []).append((strangers[0][1], margin))
            continue
        try:
            found = _resolve(words, margin)
        except InputError as error:
            unmatched.append((margin, error))
            continue
        earlier = seen.setdefault(
            (margin.study, frozenset((name, *levels) for name, levels in found.levels.items())), margin
        )
        if earlier is not margin:
            raise InputError(
                f"{margin.place} repeats the margin {found.name!r} of {earlier.place}. "
                "Remove one, or add a 'study' column."
            )
        matched.append(found)
    if unmatched:
        others = quoted(margin.name for margin, _ in unmatched[1:])
        raise InputError(str(unmatched[0][1]) + (f" Also unmatched: {others}." if others else ""))
    if not matched:
        first = next(iter(unused))
        raise InputError(
            f"No estimate from {listing(external.studies)} is for a variable in use: it has {quoted(unused)}. "
            f"{suggest(first, trial.by, 'The trial has')} Use {option('rename')} to match the names."
        )
    notes = [note("set_aside", variables=list(unused))] if unused else []
    uncovered = [name for name in trial.by if not any(name in found.levels for found in matched)]
    return matched, notes + _misnamed(words, unused, uncovered)


def _resolve(words: Vocabulary, margin: Margin) -> Matched:
    chosen: dict[str, list[str]] = {}
    members = np.ones(len(words.trial.labels), dtype=bool)
    for name, label in margin.who:
        candidates = [str(words.variable(name))] if name else list(words.trial.by)
        hits = {variable: levels for variable in candidates if (levels := words.levels(variable, label))}
        if not hits:
            raise InputError(
                f"{margin.place}: {label!r} matches no level of {' or '.join(candidates)} in the trial. "
                f"{suggest(label, [level for variable in candidates for level in words.labels[variable]])} "
                f"Correct it, match it with {option('rename')}, or leave it out with {option('skip')}."
            )
        if len(hits) > 1 and not means_everyone(label):
            raise InputError(
                f"{margin.place}: {label!r} is a level of {' and of '.join(hits)}. Add a 'variable' column."
            )
        variable, levels = hits.popitem()
        if not means_everyone(label) or key(label) in words.known[variable]:
            chosen[variable] = [level for level in words.labels[variable] if level in levels] or sorted(levels)
            members &= [level in levels for level in words.columns[variable]]
    return Matched(margin, {name: chosen[name] for name in words.trial.by if name in chosen}, members)


def _misnamed(words: Vocabulary, unused: Mapping[str, list[tuple[str, Margin]]], uncovered: list[str]) -> list[Note]:
    """A variable that was set aside may be one of the trial's under another name."""
    warnings = []
    for name, rows in unused.items():
        alike = nearest(name, words.trial.by, cutoff=0.8)
        fitting = [v for v in words.trial.by if all(words.levels(v, label) for label, _ in rows)]
        if alike in fitting and not re.search(r"\d", name):
            raise InputError(
                f"{rows[0][1].place}: the trial has no variable {name!r}. Did you mean {alike!r}? "
                f"Correct it, match it with {option('rename')}, or leave it out with {option('skip')}."
            )
        if guess := next(
            (v for v in uncovered if v in fitting or v == alike or name_key(v) in name_key(name).split()), None
        ):
            warnings.append(warning("maybe_misnamed", theirs=name, ours=guess))
    if unused and uncovered and not warnings:
        return [warning("uncovered_and_set_aside", ours=uncovered, theirs=list(unused))]
    return warnings
