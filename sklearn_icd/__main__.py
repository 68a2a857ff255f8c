"""Run a program with sklearn_icd's classes in the place of scikit-learn's.

usage: python -m sklearn_icd [--report] [--compare] (SCRIPT | -m MODULE | -c CODE) [ARGS ...]

  --report   At exit, print each class's fits and time to stderr, and what was left to scikit-learn.
  --compare  Also fit scikit-learn's class on the first three calls, and report both times and the
             largest difference in predictions.

All that follows the script, module or code belongs to the program.
"""

import sys
from itertools import takewhile
from typing import NoReturn

from ._swap.program import USAGE_ERROR, run_command, run_module, run_script
from ._swap.switch import install

_OPTIONS = ("--report", "--compare")
_RUNNERS = {"-m": run_module, "-c": run_command}


def _refuse(problem: str) -> NoReturn:
    print(f"sklearn_icd: {problem}\n\n{__doc__}", end="", file=sys.stderr)
    sys.exit(USAGE_ERROR)


def _main(arguments: list[str]) -> None:
    options = list(takewhile(_OPTIONS.__contains__, arguments))
    if len(options) == len(arguments):
        _refuse("name a script or a module to run.")
    target, *rest = arguments[len(options) :]
    if target in ("-h", "--help"):
        print(__doc__, end="")
        return
    run = _RUNNERS.get(target[:2], run_script)
    if target in _RUNNERS:
        if not rest:
            _refuse(f"{target} needs an argument.")
        target, *rest = rest
    elif run is not run_script:  # as in -mpytest
        target = target[2:]
    elif target.startswith("-"):
        _refuse(f"unknown option {target}.")
    if options:
        from ._swap.report import report_at_exit

        report_at_exit("--compare" in options)
    install()
    run(target, rest)


if __name__ == "__main__":
    _main(sys.argv[1:])
