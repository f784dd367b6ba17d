"""The lessons: their shape, their solutions, their parameters, and the ways in which they are handed out."""

import json
import re
import subprocess
import sys

import nbformat
import pytest
from support import ROOT, command

from cate_tutorial import lessons
from cate_tutorial.report.run import execute

LESSONS = {path.name[:2]: path for path in lessons.notebooks()}
# Other parameters, and code that is true only if they took effect.
OTHER = {
    "01": (
        {"outcome": "reading", "n": 300, "replications": 2000, "seed": 2},
        "trial.outcome == 'reading' and study.design.n == 300 and study.replications "
        "== 2000 and round(fit.omega, 2) != 0.59",
    ),
    "02": (
        {"n": 800, "prevalence": [0.5, 0.3], "incompatibility": 0.1, "correlation": -0.2, "seed": 3},
        "H.shape == (800, 4) and x2.mean() < 0.4 and omega > 0.97 and big_fit.A[0, 1] > 0.35",
    ),
    "03": (
        {"n": 2000, "prevalence": [0.5, 0.5], "replications": 600, "nu": "sharp", "seed": 2},
        "study.nu == 'sharp' and at(study.risk(), 'relative_risk').constrained[0.02] > 2",
    ),
    "04": (
        {"outcome": "reading", "nu": "sharp", "weights": "precision", "seed": 2},
        "trial.outcome == 'reading' and set(opt.glance().nu_rule) == {'sharp'} and "
        "set(synthetic.glance().weights) == {'precision'}",
    ),
    "05": (
        {"n": 300, "level": 0.8, "replications": 3000, "seed": 2},
        "abs(coverage[8] - 0.8) < 0.01 and abs(study.coverage().query('interval == "
        '"fab"\').coverage.mean() - 0.8) < 0.02',
    ),
    "06": (
        {
            "trial_file": str(ROOT / "tests/data/typed/trial.csv"),
            "external_table": str(ROOT / "tests/data/typed/pasted.tsv"),
            "outcome": "change",
            "treatment": "arm",
            "treated": "Drug",
            "control": "Placebo",
            "by": ["sex", "region"],
            "options": {},
            "out": "else where",
        },
        "result.trial.n.sum() == 240 and page.parent.name == 'else where' and page.is_file()",
    ),
}


def read(number):
    return nbformat.read(LESSONS[number], as_version=4)


def run_cleanly(notebook, parameters):
    """A lesson shows no warning on purpose, so anything on standard error fails."""
    executed = execute(notebook, parameters)
    assert [out.text for cell in executed.cells for out in cell.get("outputs", ()) if out.get("name") == "stderr"] == []


@pytest.mark.parametrize("number", LESSONS)
def test_a_lessons_shape(number):
    notebook, text = read(number), LESSONS[number].read_text(encoding="utf-8")
    tags = [tag for cell in notebook.cells for tag in cell.metadata.get("tags", ())]
    assert tags.count("parameters") == 1 and tags.count("solution") >= (0 if number == "06" else 3)
    assert "You will learn" in text and "## Key ideas" in text
    assert LESSONS[f"0{int(number) % 6 + 1}"].name in notebook.cells[-1].source
    assert LESSONS[number].stat().st_size < 1_000_000
    assert not re.search(r"VBox\(|jupyter\.widget|iopub|ipykernel_\d|site-packages", text) and str(ROOT) not in text
    for before, cell in zip(notebook.cells, notebook.cells[1:], strict=False):
        if cell.source.startswith("ct.widgets."):
            assert "Predict, then move the slider" in before.source and "image/png" in cell.outputs[0].data


@pytest.mark.parametrize("number", list(LESSONS)[:5])
def test_the_solutions_run(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook = read(number)
    for i, cell in enumerate(notebook.cells):
        if "solution" in cell.metadata.get("tags", ()):
            (code,) = re.findall(r"```python\n(.*?)```", cell.source, flags=re.DOTALL)
            assert "assert" in code and cell.source.startswith("<details>")
            notebook.cells[i] = nbformat.v4.new_code_cell(code)
    run_cleanly(notebook, {})


@pytest.mark.parametrize("number", LESSONS)
def test_other_parameters_drive_a_lesson(number, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    notebook, (parameters, effect) = read(number), OTHER[number]
    declared = {}
    exec(next(cell.source for cell in notebook.cells if "parameters" in cell.metadata.get("tags", ())), {}, declared)
    assert set(declared) == set(parameters)
    notebook.cells.append(nbformat.v4.new_code_cell(f"assert {effect}"))
    run_cleanly(notebook, parameters)


def test_a_wrong_nu_fails_nbval(tmp_path):
    """The lesson's own check is taken out, so that only the comparison of outputs can fail."""
    text = LESSONS["02"].read_text(encoding="utf-8")
    wrong = text.replace("np.trace(P) - 2 * sizes[0])", "np.trace(P) - 1.99 * sizes[0])").replace(
        "np.testing.assert_allclose(nu, fit.nu)", ""
    )
    (tmp_path / "wrong.ipynb").write_text(wrong, encoding="utf-8")
    flags = ["--nbval", "--nbval-current-env", "--nbval-sanitize-with", ROOT / "tests" / "nbval.cfg", "-x"]
    done = subprocess.run(
        [sys.executable, "-X", "utf8", "-m", "pytest", *flags, "wrong.ipynb"],
        cwd=tmp_path,
        capture_output=True,
        encoding="utf-8",
    )
    assert done.returncode == 1 and "Cell outputs differ" in done.stdout and "ν = tr P" in done.stdout


def test_copying_overwrites_nobodys_work(tmp_path):
    (tmp_path / LESSONS["02"].name).write_text("my notes")
    done = command("lessons", tmp_path)
    assert (tmp_path / LESSONS["02"].name).read_text() == "my notes" and LESSONS["02"].name in done.stderr
    assert (tmp_path / LESSONS["03"].name).read_bytes() == LESSONS["03"].read_bytes()


def test_a_handout_has_exercises_and_no_solutions(tmp_path):
    assert command("lessons", tmp_path, "--no-solutions").returncode == 0
    for path in LESSONS.values():
        text = (tmp_path / path.name).read_text(encoding="utf-8")
        nbformat.validate(json.loads(text))
        assert "<details>" not in text and ("## Exercises" in text or path.name.startswith("06"))
