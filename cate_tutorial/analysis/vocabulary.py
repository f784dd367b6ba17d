"""The names by which a trial's variables, levels and subgroups can be asked for."""

import re
from collections.abc import Mapping
from typing import Any

from cate_tutorial.errors import InputError, quoted, suggest
from cate_tutorial.reading.labels import key, means_everyone, name_key, text, without_aside, without_marks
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
