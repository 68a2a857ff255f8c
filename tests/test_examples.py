"""The examples, the papers' experiments at their small size, and the benchmark, all run."""

import doctest
import gzip
import importlib
import re
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import regression, run_python
from scipy import sparse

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


def test_benchmark_reads_each_format(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(EXAMPLES / "benchmarks")
    data = importlib.import_module("data").Data(tmp_path, tmp_path)
    counts, labels = sparse.csr_matrix(np.arange(24).reshape(6, 4) % 3), np.arange(6) % 2
    parts = {name: getattr(counts, name) for name in ("data", "indices", "indptr", "shape")}
    for name in "a9a", "news20":
        np.savez(tmp_path / name, y=labels, **parts)
    np.savez(tmp_path / "wordnet", X=np.eye(7), y=[-1, 0, 1, 1, 0, 4, 4])
    for name, header, values in (
        ("images-idx3", 16, np.full(6 * 784, 51)),
        ("labels-idx1", 8, labels),
    ):
        content = bytes(header) + values.astype(np.uint8).tobytes()
        (tmp_path / f"train-{name}-ubyte.gz").write_bytes(gzip.compress(content))
    assert (data("a9a")[0] != counts).nnz == 0
    assert data("news20")[0].power(2).sum(axis=1) == pytest.approx(1)
    assert data("news20-short")[0].shape == (30, 4) and data("wine")[0].shape == (178, 13)
    images, classes = data("fashion-tall")
    assert images.shape == (6, 784) and (images == 0.2).all() and (classes == labels).all()
    X, y = data.embeddings("wordnet", 2, 3)
    assert {frozenset(X[y == k].argmax(axis=1)) for k in (0, 1)} == {
        frozenset({1, 2, 3}),
        frozenset({4, 5, 6}),
    }
    with pytest.raises(FileNotFoundError):
        data("leukemia")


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
