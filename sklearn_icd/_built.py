"""Importing this says what to do if the compiled kernels are missing."""

from importlib.machinery import EXTENSION_SUFFIXES
from pathlib import Path

_package = Path(__file__).parent
if not any((_package / "_engine/matrices" / f"lines{end}").exists() for end in EXTENSION_SUFFIXES):
    raise ImportError(
        f"sklearn_icd was imported from {_package}, where its kernels have not been built. "
        "Build them in place with `pip install -e .` in the checkout, or run `pip install .` "
        "and start Python outside the checkout."
    )
