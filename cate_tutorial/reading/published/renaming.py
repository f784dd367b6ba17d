"""The margins that the user skips, and the names that the user changes."""

from collections.abc import Mapping
from dataclasses import replace
from itertools import pairwise, product
from typing import Any

from cate_tutorial.errors import InputError, suggest
from cate_tutorial.external import Margin
from cate_tutorial.reading.labels import as_list, key, name_key, text
from cate_tutorial.reading.published.cells import spellings
from cate_tutorial.spelling import option


def skipped_margins(margins: list[Margin], skip: list[Any]) -> list[Margin]:
    def names(margin: Margin) -> list[str]:
        return [
            margin.name,
            *(name for label in margin.above for name in spellings(label)),
            *(
                name
                for pair in margin.who
                for v, level in product(*map(spellings, pair))
                for name in (level, v, f"{v}: {level}", f"{v}={level}")
            ),
        ]

    skipped = []
    for wanted in skip:
        hits = [
            margin
            for margin in margins
            if key(wanted) in map(key, names(margin)) or (not margin.who and key(wanted) == "overall")
        ]
        if not hits:
            raise InputError(
                f"{option('skip')} names {wanted!r}, which is not in the external table. "
                f"{suggest(wanted, (m.name for m in margins))}"
            )
        skipped += hits
    return skipped


def renamed_margins(margins: list[Margin], rename: Mapping[str, Any], skipped: list[Margin]) -> list[Margin]:
    if not isinstance(rename, Mapping):
        raise InputError(f"{option('rename')} must map the journal's names to the trial's, not {rename!r}.")
    # Keyed by variable and label. "" stands for any variable.
    names = {
        (name_key(text(scope).removesuffix(":")) if isinstance(given, Mapping) else "", key(old)): " or ".join(
            map(text, as_list(new))
        )
        for scope, given in rename.items()
        for old, new in (given.items() if isinstance(given, Mapping) else [(scope, given)])
    }
    used = set()

    def swap(label: str, *variables: str) -> str:
        scopes = [name_key(name) for variable in (*variables, "") for name in spellings(variable)]
        for entry in product(scopes, map(key, spellings(label))):
            if entry in names:
                used.add(entry)
                return names[entry]
        parts = label.split(" or ")
        return " or ".join(swap(part, *variables) for part in parts) if len(parts) > 1 else label

    renamed = [
        replace(
            margin,
            who=tuple((swap(v), swap(level, v, swap(v))) for v, level in margin.who),
            above=tuple(swap(label, v, swap(v)) for v, label in pairwise(("", *margin.above))),
        )
        for margin in margins
    ]
    if unused := [label for variable, label in names if (variable, label) not in used]:
        labels = dict.fromkeys(label for margin in margins for pair in margin.who for label in pair)
        raise InputError(
            f"{option('rename')} names {unused[0]!r}, which is not in the external table. {suggest(unused[0], labels)}"
        )
    return [new for old, new in zip(margins, renamed, strict=True) if old not in skipped]
