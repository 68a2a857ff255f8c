"""`python -m sklearn_icd`, beside Python itself."""

import multiprocessing
import re
import subprocess
import sys
from textwrap import dedent

import pytest
from helpers import optional_tool, run_python

SWAP = ("-m", "sklearn_icd")
STATE = """
    import atexit, pickle, sys
    class Own: pass
    print(sys.argv, sys.path, sorted(globals()), __name__, __package__, globals().get("__file__"))
    print(__spec__ and __spec__.name, type(__loader__), "numpy" in sys.modules)
    atexit.register(lambda: print(pickle.loads(pickle.dumps(Own)) is Own))
"""
ENDINGS = {
    "normal": "",
    "status": "sys.exit(3)",
    "message": "sys.exit('no')",
    "error": "def fail():\n    raise KeyError(1) from OSError()\nfail()",
    "interrupt": "raise KeyboardInterrupt",
    "hook": "sys.excepthook = lambda k, e, t: print(t.tb_frame.f_code.co_name)\n1 / 0",
    "syntax": "def (",
}


def run(folder, *arguments):
    done = subprocess.run(
        [sys.executable, *arguments], cwd=folder, capture_output=True, text=True, timeout=120
    )
    return done.returncode, done.stdout, done.stderr


def write(folder, text, name="program.py"):
    (folder / name).parent.mkdir(exist_ok=True)
    (folder / name).write_text(dedent(text))


@pytest.mark.parametrize("ending", ENDINGS)
@pytest.mark.parametrize("target", ["folder/__main__.py", "-m folder", "folder"])
def test_it_behaves_as_python(tmp_path, target, ending):
    write(tmp_path, dedent(STATE) + ENDINGS[ending], "folder/__main__.py")
    arguments = *target.split(), "--report", "-m", "two words"
    assert run(tmp_path, *SWAP, *arguments) == run(tmp_path, *arguments)


@pytest.mark.parametrize("flags", [(), ("-P",)])
@pytest.mark.parametrize(
    "arguments",
    [
        ("missing.py",),
        ("-m", "missing"),
        ("-mprogram", "a"),
        ("-c", dedent(STATE), "a"),
        ("program.py",),
    ],
    ids=["no script", "no module", "joined", "code", "script"],
)
def test_other_command_lines(tmp_path, flags, arguments):
    write(tmp_path, STATE)
    assert run(tmp_path, *flags, *SWAP, *arguments) == run(tmp_path, *flags, *arguments)


@pytest.mark.parametrize("arguments", [(), ("--report",), ("-m",), ("--reprot", "program.py")])
def test_a_wrong_command_line(tmp_path, arguments):
    status, _, errors = run(tmp_path, *SWAP, *arguments)
    assert status == 2
    assert "usage: python -m sklearn_icd" in errors


@pytest.mark.slow
def test_importing_patches_nothing(tmp_path):
    program = """if True:
        import sys, types
        finders = list(sys.meta_path)
        import sklearn_icd
        assert sys.meta_path == finders and "numpy" not in sys.modules
        from sklearn_icd import *
        from sklearn import svm
        print(type(svm) is types.ModuleType, svm.SVC.__module__)
    """
    assert run_python(tmp_path, "-c", program).split() == ["True", "sklearn.svm._classes"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("ending", "expected"),
    [
        ("import sklearn_icd; print(issubclass(Ridge, sklearn_icd.Ridge))", "True"),
        ("print(Ridge().fit([[0], [1]], [0, 1]).converged_)", "True"),
        ("Ridge.predict = lambda *_: 7; print(Ridge().predict(0))", "7"),
        ("sys.modules['sklearn_icd._fitting'] = None; print(Ridge(2).fit([[0]], [1]).alpha)", "2"),
    ],
    ids=["subclass", "fit", "patched", "broken"],
)
def test_the_kernels_load_only_when_they_are_needed(tmp_path, ending, expected):
    start = "import sys; from sklearn.linear_model import *"
    program = f"{start}; print('sklearn_icd._engine' in sys.modules); {ending}"
    assert run_python(tmp_path, *SWAP, "-c", program).split() == ["False", expected]


WORKERS = """
    import multiprocessing, sys
    import joblib
    from sklearn.linear_model import Ridge

    def work(_):
        from sklearn.svm import SVR
        return [type(kind().fit([[0], [1]], [0, 1])).__module__ for kind in (Ridge, SVR)]

    if __name__ == "__main__":
        if sys.argv[1] == "loky":
            found = joblib.Parallel(2)(joblib.delayed(work)(k) for k in range(3))
        else:
            with multiprocessing.get_context(sys.argv[1]).Pool(1) as pool:
                found = pool.map(work, range(3))
        print(*{module for modules in found for module in modules})
"""


@pytest.mark.slow
@pytest.mark.parametrize("method", [*multiprocessing.get_all_start_methods(), "loky"])
def test_workers_get_the_classes_and_are_reported(tmp_path, method):
    write(tmp_path, WORKERS)
    status, printed, report = run(tmp_path, *SWAP, "--report", "program.py", method)
    assert (status, printed.strip()) == (0, "sklearn_icd.swapped"), report
    assert re.findall(r"(?m)^(Ridge|SVR) +(\d+) ", report) == [("Ridge", "3"), ("SVR", "3")]


@pytest.mark.slow
def test_joblibs_idle_workers_follow_the_switch(tmp_path):
    program = """if True:
        import joblib, sklearn_icd

        def work():
            from sklearn.svm import SVR
            return SVR.__module__.split(".")[0]

        for switch in (int, sklearn_icd.install, sklearn_icd.uninstall):
            switch()
            print(*joblib.Parallel(2)([joblib.delayed(work)()]))
    """
    assert run_python(tmp_path, "-c", program).split() == ["sklearn", "sklearn_icd", "sklearn"]


FITS = """
    import numpy as np
    from sklearn.datasets import load_iris
    from sklearn.linear_model import Lars, Lasso, LogisticRegression
    from sklearn.semi_supervised import LabelSpreading
    from sklearn.svm import SVC

    X, y = load_iris(return_X_y=True)
    np.random.seed(0)
    for alpha in range(1, 6):
        print(Lasso(alpha / 100, copy_X=False, tol=1e-9).fit(X, y).score(X, y))
    SVC().fit(X, y)
    LogisticRegression(C=np.inf).fit(X, y == 0)  # separable
    LabelSpreading("knn").fit(X, y)
    print(np.random.random(), X.sum())
    raise SystemExit(4)
"""


@pytest.mark.slow
def test_report_and_compare(tmp_path):
    write(tmp_path, FITS)
    quiet, compared = (run(tmp_path, *SWAP, *more, "program.py") for more in ([], ["--compare"]))
    assert quiet[:2] == compared[:2] and quiet[0] == 4
    assert "sklearn_icd report" not in quiet[2]
    fits, left, comparisons = (
        {line.split()[0]: line.split()[1:] for line in table.splitlines()[1:]}
        for table in compared[2].strip().split("\n\n")[-3:]
    )
    counts = {name: (row[0], row[2]) for name, row in fits.items()}
    assert counts == {"Lasso": ("5", "0"), "LogisticRegression": ("1", "1"), "SVC": ("1", "0")}
    assert {name: row[0] for name, row in left.items()} == {"LabelSpreading": "1", "Lars": "all"}
    assert comparisons["Lasso"][0] == "3"
    assert float(comparisons["Lasso"][3]) < 1e-6
    assert 0 < float(comparisons["SVC"][3]) < 1e-2


@pytest.mark.slow
def test_the_notebook_extension(tmp_path):
    optional_tool("IPython")
    cells = """
        from sklearn.svm import SVR
        %load_ext sklearn_icd
        from sklearn.svm import SVC
        %unload_ext sklearn_icd
        from sklearn.svm import LinearSVC
        print(*(kind.__module__.split(".")[0] for kind in (SVR, SVC, LinearSVC)))
    """
    write(tmp_path, cells, "cells.ipy")
    _, printed, errors = run(tmp_path, "-m", "IPython", f"--ipython-dir={tmp_path}", "cells.ipy")
    assert printed.strip().endswith("sklearn sklearn_icd sklearn")
    assert "import SVR again" in errors
