"""What editors, type checkers and notebooks see of the estimators."""

import inspect
import re
import runpy
import subprocess
import sys
from pathlib import Path

import pytest
from cases import ESTIMATORS, small_data
from helpers import optional_tool
from sklearn.utils import estimator_html_repr

import sklearn_icd as icd

PROGRAM = """\
from sklearn.model_selection import ShuffleSplit
from sklearn_icd import SVC, ElasticNet, Lasso, LassoCV
model: ElasticNet = Lasso(0.1, selection="cyclic", block_size=5).fit([[0.0]], [0.0])
print(model.coef_, LassoCV(cv="alo"), LassoCV(cv=ShuffleSplit()), SVC(probability=True))
Lasso(alhpa=1)
SVC(C="large")
Lasso(l1_ratio=0.5)
"""


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_source_can_be_shown(kind):
    source = inspect.getsource(kind)
    assert re.search(rf"^class {kind.__name__}\(", source, re.MULTILINE)
    assert kind.__doc__.splitlines()[0] in source


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_the_models_arguments_come_first(kind):
    names = list(inspect.signature(kind).parameters)
    solver = names[names.index("selection") :]
    assert (len(solver), solver[-1]) == (20, "verbose")


@pytest.mark.parametrize("kind", ESTIMATORS)
def test_fit_documents_its_arguments(kind):
    for name in list(inspect.signature(kind.fit).parameters)[1:]:
        assert re.search(rf"^\**{name} : ", inspect.getdoc(kind.fit), re.MULTILINE)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("kind", ESTIMATORS)
def test_html_has_tooltips(kind):
    model = kind().fit(*small_data(kind(), 30, 3))
    html = estimator_html_repr(model)
    assert f"Documentation for {kind.__name__}" in html
    if "param-doc-description" not in html:
        pytest.skip("this scikit-learn has no tooltips")
    names = [*model.get_params(), *(name for name in vars(model) if re.match("[^_].*_$", name))]
    names = names if "Fitted attributes" in html else model.get_params()
    tooltips = re.findall(r'class="param-doc-description"[^>]*>\s*(\w+):', html)
    assert set(names) - set(tooltips) == set()


def test_the_stub_is_up_to_date():
    tool = runpy.run_path(str(Path(__file__).parents[1] / "tools" / "write_stub.py"))
    assert Path(icd.__file__).with_suffix(".pyi").read_text() == tool["stub"]()


@pytest.mark.slow
@pytest.mark.parametrize("checker", ["mypy", "pyright"])
def test_type_checkers_catch_wrong_arguments(checker, tmp_path, monkeypatch):
    optional_tool(checker)
    package = tmp_path / "sklearn_icd"
    package.symlink_to(Path(icd.__file__).parent)
    (tmp_path / "program.py").write_text(PROGRAM)
    monkeypatch.chdir(tmp_path)
    options = ["--ignore-missing-imports", "--follow-imports=silent"]
    options = options if checker == "mypy" else ["--pythonpath", sys.executable]
    command = [sys.executable, "-m", checker, *options, "program.py"]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    assert set(re.findall(r"program\.py:(\d+).* error", report)) == {"5", "6", "7"}, report
