"""Which of the trial's subgroups a published margin, or a user's description, refers to."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cate_tutorial.errors import InputError, listing, nearest, quoted, suggest
from cate_tutorial.external import External, Margin
from cate_tutorial.method.algebra import Array
from cate_tutorial.reading.labels import key, means_everyone, name_key, text, without_aside, without_marks
from cate_tutorial.reading.layouts import PANDAS_HINT
from cate_tutorial.trial import Trial

_OR = re.compile(r"\s*(?:,? (?:and/or|or|and) |[|+,;/&])\s*", re.IGNORECASE)


class Vocabulary:
    """A trial's variables and levels, under every name by which they can be asked for."""

    def __init__(self, trial: Trial) -> None:
        self.trial = trial
        self.columns = dict(zip(trial.by, zip(*trial.labels, strict=True), strict=True))
        self.variables = {name_key(name): name for name in trial.by}
        self.labels = {name: list(dict.fromkeys(column)) for name, column in self.columns.items()}
        self.known = {}
        for name, labels in self.labels.items():
            doubtful = [label for variable, label in trial.doubtful if variable == name]
            codes = {code: label for code, label in trial.codes.get(name, {}).items() if label in labels}
            self.known[name] = codes | {key(label): label for label in (*labels, *doubtful)}

    def variable(self, name: str) -> str | None:
        """The trial's name for a variable, if it uses that variable."""
        return self.variables.get(name_key(name)) or self.variables.get(name_key(without_aside(text(name))))

    def levels(self, variable: str, label: str) -> frozenset[str] | None:
        """The levels that a label names: one, or several as in 'Black or African American or Asian'."""
        known = self.known[variable]
        label = label if key(label) in known else without_marks(label)
        cuts = [cut.span() for cut in _OR.finditer(label)][:200]
        reached: dict[int, frozenset[str]] = {0: frozenset()}
        for end, following in (*cuts, (len(label), -1)):
            for start in sorted(reached):  # the longest label that ends here wins
                if level := known.get(key(label[start:end])):
                    reached[following] = reached[start] | {level}
                    break
        return reached.get(-1) or (frozenset(self.labels[variable]) if means_everyone(label) else None)

    def subgroup(self, description: Any) -> int:
        """The position of the subgroup with these levels: a mapping, labels in order, or its name."""
        by = self.trial.by
        if isinstance(description, str) and description in self.trial.names:
            return self.trial.names.index(description)
        if not isinstance(description, Mapping):
            labels = list(description) if isinstance(description, list | tuple) else [description]
            if len(labels) != len(by):
                raise InputError(f"There is no subgroup {description!r}. {suggest(description, self.trial.names)}")
            description = dict(zip(by, labels, strict=True))
        chosen = {}
        for name, label in description.items():
            if not (variable := self.variable(name)):
                raise InputError(f"{name!r} is not a subgroup variable. {suggest(name, by)}")
            if not (level := self.known[variable].get(key(label))):
                raise InputError(
                    f"{variable} has no level {text(label)!r}. {suggest(text(label), self.labels[variable])}"
                )
            chosen[variable] = level
        if absent := [name for name in by if name not in chosen]:
            raise InputError(f"{dict(description)!r} is not one subgroup. Also give a level of {quoted(absent)}.")
        wanted = tuple(chosen[name] for name in by)
        if wanted not in self.trial.labels:
            raise InputError(
                f"Nobody in the trial is in the subgroup {', '.join(wanted)}. "
                f"{suggest(', '.join(wanted), self.trial.names)}"
            )
        return self.trial.labels.index(wanted)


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


def match(trial: Trial, external: External) -> tuple[list[Matched], list[str], list[str]]:
    """The margins of the variables in use, with notes and warnings about the others."""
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
        raise InputError(str(unmatched[0][1]) + f" Also unmatched: {others}." * bool(others))
    if not matched:
        first = next(iter(unused))
        raise InputError(
            f"No estimate from {listing(external.studies)} is for a variable in use: it has {quoted(unused)}. "
            f"{suggest(first, trial.by, 'The trial has')} Use `rename` to match the names."
        )
    notes = [f"External rows for variables that are not in use were set aside: {listing(unused)}."] * bool(unused)
    uncovered = [name for name in trial.by if not any(name in found.levels for found in matched)]
    return matched, notes, _misnamed(words, unused, uncovered)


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
                "Correct it, match it with `rename`, or leave it out with `skip`."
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


def _misnamed(words: Vocabulary, unused: Mapping[str, list[tuple[str, Margin]]], uncovered: list[str]) -> list[str]:
    """A variable that was set aside may be one of the trial's under another name."""
    warnings = []
    for name, rows in unused.items():
        alike = nearest(name, words.trial.by, cutoff=0.8)
        fitting = [v for v in words.trial.by if all(words.levels(v, label) for label, _ in rows)]
        if alike in fitting and not re.search(r"\d", name):
            raise InputError(
                f"{rows[0][1].place}: the trial has no variable {name!r}. Did you mean {alike!r}? "
                "Correct it, match it with `rename`, or leave it out with `skip`."
            )
        if guess := next(
            (v for v in uncovered if v in fitting or v == alike or name_key(v) in name_key(name).split()),
            None,
        ):
            warnings.append(
                f"The external rows for {name!r} were set aside. If that is the trial's "
                f"{guess!r}, match them with `rename`."
            )
    if unused and uncovered and not warnings:
        return [
            f"No external row is for {quoted(uncovered)}, and the rows for {quoted(unused)} were set aside. "
            "If these are two names for one variable, match them with `rename`."
        ]
    return warnings
