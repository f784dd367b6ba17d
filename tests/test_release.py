"""What was released keeps working. tests/data/release holds version 0.1.0's own files, which are never edited."""

import re
import shutil

import nbformat
import pandas as pd
import pytest
from support import DATA, TYPED
from surface import surface

import cate_tutorial as ct

RELEASE = DATA / "release"


def test_no_name_parameter_column_or_flag_is_taken_away():
    assert set((RELEASE / "surface.txt").read_text(encoding="utf-8").splitlines()) - set(surface()) == set()


@pytest.fixture
def settings(tmp_path):
    for path in (RELEASE / "settings.yaml", TYPED / "trial.csv", TYPED / "pasted.tsv"):
        shutil.copy(path, tmp_path)
    return tmp_path / "settings.yaml"


def test_a_version_1_settings_file_and_a_copied_template(settings, tmp_path):
    """The template has variables of its own under names that later settings may take."""
    notebook = nbformat.read(RELEASE / "template.ipynb", as_version=4)
    notebook.cells[0].source += "\nlabels = ['ours']"
    notebook.cells.insert(1, nbformat.v4.new_code_cell("import time\nrows = 7\nmeasure = cluster = blend = 'ours'"))
    notebook.cells.append(nbformat.v4.new_code_cell("print('Our own:', time.__name__, rows, *labels)"))
    nbformat.write(notebook, tmp_path / "mine.ipynb")
    (outcome,) = ct.report.write_reports(settings, tmp_path / "out", tmp_path / "mine.ipynb")
    expected, written = (pd.read_csv(folder / "estimates.csv") for folder in (RELEASE, tmp_path / "out"))
    pd.testing.assert_frame_equal(written, expected, rtol=1e-9)
    page = outcome.report.read_text(encoding="utf-8")
    assert "Our own: time 7 ours" in page and re.findall(r"<h2[^>]*>(\d)", page) == list("12345678")


@pytest.mark.parametrize("path", sorted(RELEASE.glob("lesson_*.txt")), ids=lambda path: path.stem)
@pytest.mark.slow
def test_the_released_lessons_code_runs(path, tmp_path, monkeypatch, capsys):
    """A file holds a lesson's code cells. The first has its parameters."""
    monkeypatch.chdir(tmp_path)
    first, *cells = path.read_text(encoding="utf-8").split("# %%\n")
    variables = {}
    exec(first, variables)
    variables["replications"] = 200
    for cell in cells:
        exec(cell, variables)
    assert capsys.readouterr().out
