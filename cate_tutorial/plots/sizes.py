"""The map of subgroup sizes, with the external margins along its edges."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import seaborn as sns

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.plots.theme import COLOURS, FAINT, INK, Picture, inches, themed, wrap
from cate_tutorial.wording.digits import Digits, percent
from cate_tutorial.wording.names import margin_name, subgroup_key

_LINE = 0.16
_MOST_COLUMNS = 4


@themed
def subgroup_map(result: Fitted | Mapping[str, Fitted]) -> Picture:
    """People in each subgroup, with each published effect beside its row or under its column.

    The variable with the fewest levels goes across. A margin that fits no edge is listed underneath.

    >>> import cate_tutorial as ct
    >>> subgroup_map(ct.compare(*ct.datasets.opt()))
    <Figure: subgroup map>
    """
    fits = [result] if isinstance(result, Fitted) else list(result.values())
    trial, digits = fits[0].trial, Digits.of(fits[0].trial)
    levels = [list(dict.fromkeys(column)) for column in zip(*trial.labels, strict=True)]
    across = min(reversed(range(len(levels))), key=lambda i: len(levels[i]))
    if len(levels) == 1 or len(levels[across]) > _MOST_COLUMNS:
        across = -1
    row_of = [", ".join(label for i, label in enumerate(labels) if i != across) for labels in trial.labels]
    column_of = [labels[across] if across >= 0 else "people" for labels in trial.labels]
    rows, columns = list(dict.fromkeys(row_of)), list(dict.fromkeys(column_of))
    sizes = np.zeros((len(rows), len(columns)), dtype=int)
    np.add.at(sizes, ([rows.index(row) for row in row_of], [columns.index(column) for column in column_of]), trial.n)

    studies = [study for fit in fits for study in fit.external.studies]
    marks = {study: f"{i + 1}: " if len(studies) > 1 else "" for i, study in enumerate(studies)}
    beside: dict[str, list[str]] = {row: [] for row in rows}
    under: dict[str, list[str]] = {column: [] for column in columns}
    elsewhere = []
    for found in (found for fit in fits for found in fit.matched):
        estimate = trial.measure.shown(found.margin.estimate)
        text = marks[found.margin.study] + digits.wald(estimate, found.margin.std_error, fits[0].level)
        first = int(found.members.argmax())
        if np.array_equal(found.members, np.array(row_of) == row_of[first]):
            beside[row_of[first]].append(text)
        elif np.array_equal(found.members, np.array(column_of) == column_of[first]):
            under[column_of[first]].append(text)
        else:
            elsewhere.append(f"{margin_name(found, trial)}, {text}")

    published = f"Published {trial.measure.word}"
    row_labels, column_labels = [wrap(row, 24) for row in rows], [wrap(column, 18) for column in columns]
    edges, feet = (
        ["\n".join(texts) or ("none" if any(side.values()) else "") for texts in side.values()]
        for side in (beside, under)
    )
    cell_width = max(1.2, *(inches(text, 9.5) + 0.2 for text in (*feet, *column_labels)))
    cell_height = max(
        0.42 if len(rows) < 20 else 0.25,
        *(_LINE * len(text.splitlines()) + 0.08 for text in (*edges, *row_labels)),
    )
    left, right = (
        max(map(inches, row_labels)) + 0.25,
        max(inches(text, 9) for text in (*edges, published)) + 0.25,
    )
    width = max(6.0, left + cell_width * len(columns) + right)
    sources = "; ".join(marks[study] + study for study in studies)
    down = " then ".join(trial.title(name) for i, name in enumerate(trial.by) if i != across)
    sides = f"Rows: {down}." + (f" Columns: {trial.title(trial.by[across])}." if across >= 0 else "")
    key = "\n".join(
        wrap(line, int(width * 14))
        for line in (
            *([sides] if subgroup_key(trial) else []),
            *elsewhere,
            f"{published}s, with {percent(fits[0].level)} intervals, from {sources}.",
        )
    )
    title = wrap(f"{trial.name}: people in each subgroup" if trial.name else "People in each subgroup", int(width * 10))
    top = 0.25 + 0.22 * len(title.splitlines()) + _LINE * max(len(label.splitlines()) for label in column_labels)
    bottom = 0.3 + _LINE * (max(len(text.splitlines()) for text in feet) + len(key.splitlines()))
    height = top + cell_height * len(rows) + bottom

    figure = Picture(width, height, layout="none")
    ax = figure.add_axes(
        (left / width, bottom / height, (width - left - right) / width, cell_height * len(rows) / height)
    )
    shades = sns.light_palette(COLOURS["james_stein"], as_cmap=True)
    sns.heatmap(
        sizes,
        ax=ax,
        annot=True,
        fmt=",d",
        cmap=shades,
        vmin=0,
        cbar=False,
        linewidths=2,
        xticklabels=column_labels,
        yticklabels=row_labels,
    )
    ax.tick_params(length=0, labelrotation=0, labeltop=True, labelbottom=False, labelsize=10)
    write = partial(ax.annotate, textcoords="offset points", size=9, color=INK, annotation_clip=False)
    for i, text in enumerate(edges):
        write(text, (len(columns), i + 0.5), (6, 0), va="center")
    for j, text in enumerate(feet):
        write(text, (j + 0.5, len(rows)), (0, -5), ha="center", va="top")
    if any(edges):
        write(published, (len(columns), 0), (6, 5), color=FAINT)
    figure.text(0.1 / width, 1 - 0.08 / height, title, va="top", weight="bold", size=11)
    figure.text(0.1 / width, 0.08 / height, key, size=8.5, color="#555555")
    return figure
