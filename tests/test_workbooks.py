"""A workbook is read as a person sees it, in each of its three formats."""

import pytest
from books import KINDS, Formula, Shown, grid, write_book
from numpy.testing import assert_allclose
from support import people, read

import cate_tutorial as ct
from cate_tutorial.reading.files.collecting import read_rows
from cate_tutorial.reading.files.sources import Format

DATA = people(n=120).round(2).sort_values(["arm", "a"], ignore_index=True)


@pytest.fixture(params=KINDS)
def path(request, tmp_path):
    return tmp_path / f"t.{request.param}"


def assert_reads_as(trial, data, **options):
    expected = read(data, **options)
    assert (trial.labels, trial.n.tolist()) == (expected.labels, expected.n.tolist())
    assert_allclose(trial.effect, expected.effect)


def small(path, **form):
    return [cells for _, cells in read_rows(path, lambda cells: int("level" in cells), Format(**form))[1]]


def test_merged_cells_are_filled_but_titles_and_footnotes_are_not(path):
    controls = int((DATA.arm == "C").sum())
    rows = [["Table 1"], *grid(DATA), ["Source: the trial"]]
    merged = [(0, 0, 0, 3), (2, controls + 1, 1, 1), (controls + 2, 121, 1, 1), (122, 122, 0, 3)]
    trial = read(write_book(path, rows, merged))
    assert_reads_as(trial, DATA)
    assert "merged cells" in " ".join(trial.notes) and not trial.left_out


def test_a_participant_who_takes_up_two_rows_counts_once(path):
    head, first, *rest = grid(DATA)
    assert_reads_as(read(write_book(path, [head, first, first, *rest], [(1, 2, j, j) for j in range(4)])), DATA)


def test_a_small_table_has_its_merged_cells_and_percentages_as_shown(path):
    rows = [
        ["variable", "level", "estimate"],
        ["sex", "F", Shown(0.12, "0%")],
        ["sex", "M", Shown(-0.07125, "0.0%")],
        ["age", "old", Shown(7, '0"%"')],
    ]
    write_book(path, rows, [(1, 2, 0, 0)])
    assert small(path) == [["sex", "F", "12.0%"], ["sex", "M", "-7.125%"], ["age", "old", 7]]
    assert small(path, decimal=",")[1][2] == "-7,125%"


def test_hidden_rows_are_kept_with_a_warning(path):
    with pytest.warns(ct.DataWarning, match="2 rows hidden or filtered out, such as row 5"):
        assert_reads_as(read(write_book(path, [*grid(DATA), []], hidden=[4, 9, 121])), DATA)


@pytest.mark.parametrize("kind", ["xlsx", "ods"])
def test_formulas_that_were_never_calculated(tmp_path, kind):
    rows, path = grid(DATA), tmp_path / f"t.{kind}"
    rows[1][0] = rows[2][0] = Formula(None)
    with pytest.warns(ct.DataWarning, match="never calculated"):
        assert_reads_as(read(write_book(path, rows)), DATA[2:])
    rows[1][0], rows[2][0] = Formula(0), Formula(DATA.y[1])
    assert_reads_as(read(write_book(path, rows)), DATA.assign(y=DATA.y.mask(DATA.index == 0, 0)))
