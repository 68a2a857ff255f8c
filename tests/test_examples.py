"""The examples, the papers' experiments at their small size, and the benchmark, all run."""

import doctest
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import regression, run_python

import sklearn_icd as icd

ROOT = Path(__file__).parents[1]
EXAMPLES = ROOT / "examples"
PRINTS = {
    "quickstart": "R^2: 0.5088",
    "plot_search_rules": "by passes, with single variables: gs",
    "plot_group_lasso": "selected: ['age', 'income', 'region']",
    "plot_lasso_path": "alpha: 0.003",
    "plot_claims": "true effects within their intervals: 5 of 5",
    "support_vectors": "other wines found: 100%",
    "robust_regression": "marked as outliers: 100%",
    "generalised_linear_models": "selected: ['bmi', 'bp', 's3', 's5']",
    "shared_features": "for all six: ['sex', 'bmi', 'bp']",
    "plot_two_moons": "unreached: 0",
    "dask_parquet": "selected: ['x0', 'x7']",
    "dask_grid_search": "R^2: 0.48",
}


@pytest.mark.slow
@pytest.mark.parametrize("script", sorted(EXAMPLES.glob("*.py")), ids=lambda path: path.stem)
def test_example(script, tmp_path):
    assert PRINTS[script.stem] in run_python(tmp_path, script)


@pytest.mark.slow
@pytest.mark.parametrize(("paper", "pictures"), [("icd", 1), ("greed", 8), ("sketch", 6)])
def test_paper(paper, pictures, tmp_path):
    if paper == "greed" and not hasattr(icd.Lasso, "set_callbacks"):
        pytest.skip("needs scikit-learn's callbacks")
    run_python(tmp_path, EXAMPLES / "papers" / f"{paper}.py", "--out", tmp_path)
    assert len(list(tmp_path.glob("*.png"))) == pictures


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the benchmark waits on pipes")
def test_benchmark(tmp_path):
    X, y = regression()
    np.savez(tmp_path / "madelon.npz", X=X, y=y)
    options = ["--family", "ridge", "--problem", "madelon|leukemia", "--out", tmp_path]
    printed = run_python(tmp_path, EXAMPLES / "benchmarks" / "run.py", tmp_path, *options)
    assert "leukemia alpha=1: skipped" in printed
    assert "| madelon alpha=1 | 60 x 12 |" in (tmp_path / "table.md").read_text()
    assert (tmp_path / "speedups.png").exists()


def test_docstring_example():
    (example,) = doctest.DocTestFinder(recurse=False).find(icd.Lasso, globs={})
    assert tuple(doctest.DocTestRunner().run(example)) == (0, 4)


@pytest.mark.parametrize(
    "page", [ROOT / "README.md", *sorted(ROOT.glob("doc/*.md"))], ids=lambda path: path.name
)
def test_pages_have_working_code_and_links(page):
    text, names = page.read_text(), {}
    for code in re.findall(r"^```python\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        exec(code, names)
    links = re.findall(r"\]\(([\w./-]+)(?:#[\w-]+)?\)", text)
    assert [link for link in links if not (page.parent / link).exists()] == []
