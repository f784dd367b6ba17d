"""Kaplan–Meier curves by subgroup, with the numbers at risk."""

from collections.abc import Mapping, Sequence
from functools import partial

from matplotlib.ticker import MaxNLocator

from cate_tutorial.analysis.fitted import Fitted
from cate_tutorial.errors import InputError, choose
from cate_tutorial.method import cox
from cate_tutorial.plots.theme import COLOURS, FAINT, Picture, themed, wrap
from cate_tutorial.reading.labels import as_list
from cate_tutorial.wording.names import subgroup_key

_PANEL, _BELOW, _LINE = 1.45, 0.85, 0.16  # inches


@themed
def survival(result: Fitted | Mapping[str, Fitted], units: str = "", subgroups: Sequence[str] | None = None) -> Picture:
    """A panel for each subgroup that `hide_below` does not hide, or for those named. `units` are those of time.

    >>> import cate_tutorial as ct
    >>> len(survival(ct.fit(*ct.datasets.colon()), "days").axes)
    4
    """
    fit = result if isinstance(result, Fitted) else next(iter(result.values()))
    trial, rows = fit.trial, fit.trial.follow_up
    if rows is None:
        raise InputError("Survival curves need participants' rows, read with measure='hazard_ratio'.")
    wanted = [choose("A subgroup", name, trial.names) for name in as_list(subgroups)] or trial.names
    shown = [g for g, name in enumerate(trial.names) if name in wanted and trial.n[g] >= fit.hide_below]
    if not shown:
        raise InputError(f"Every subgroup is hidden, with under {fit.hide_below} people. Lower `hide_below`.")
    end = rows.exposure[trial.n[rows.cell // 2] >= fit.hide_below].max()
    ticks = MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(0, end)
    ticks, across = ticks[ticks <= end], min(2, len(shown))
    titles = [wrap(trial.names[g], 42) for g in shown]
    above = 0.14 + _LINE * max(len(title.splitlines()) for title in titles)
    heading = f"{trial.name}: Kaplan–Meier curves" if trial.name else "Kaplan–Meier curves"
    heading = wrap(". ".join(filter(None, (heading, subgroup_key(trial)))), 75)
    top, pitch = 0.35 + 0.22 * len(heading.splitlines()), above + _PANEL + _BELOW
    figure = Picture(7.5, top + pitch * -(-len(shown) // across) + 0.15, layout="none")
    width, height = figure.get_size_inches()
    arms = {1: (trial.treated, COLOURS["james_stein"], "-"), 0: (trial.control, COLOURS["constrained"], "--")}
    for i, (g, title) in enumerate(zip(shown, titles, strict=True)):
        left, bottom = 0.85 + 3.55 * (i % across), height - top - pitch * (i // across + 1) + _BELOW
        ax = figure.add_axes((left / width, bottom / height, 2.85 / width, _PANEL / height))
        ax.set(xlim=(0, end), ylim=(0, 1.02), xticks=ticks, yticks=[0, 0.25, 0.5, 0.75, 1])
        ax.set_ylabel("" if i % across else "Share free of the event", size=9)
        ax.set_title(title, size=10)
        write = partial(ax.annotate, xycoords=ax.get_xaxis_transform(), textcoords="offset points", size=8.5)
        write("At risk", (0, 0), (-18, -38), ha="right", color=FAINT)
        for line, (arm, (label, colour, dashes)) in enumerate(arms.items()):
            own = rows[rows.cell == 2 * g + arm]
            ax.step(
                *cox.kaplan_meier(own.exposure, own.y),
                where="post",
                color=colour,
                ls=dashes,
                lw=1.4,
                label=wrap(label, 40),
            )
            for tick in ticks:
                write(f"{(own.exposure >= tick).sum():,}", (tick, 0), (0, -32 - 12 * line), ha="center", color=colour)
    figure.text(0.1 / width, 1 - 0.08 / height, heading, va="top", weight="bold", size=11)
    figure.text(0.5, 0.08 / height, f"Follow-up, in {units}" if units else "Follow-up time", ha="center", size=10)
    handles = figure.axes[0].get_lines()
    figure.legend(
        handles,
        [str(line.get_label()) for line in handles],
        loc="lower right",
        bbox_to_anchor=(1, 1 - top / height),
        ncols=2,
        borderaxespad=0.1,
    )
    return figure
