"""Compile the Cython kernels. Everything else is in pyproject.toml."""

import os
import tempfile
from importlib.resources import files
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CompileError, LinkError

CHECKED = os.environ.get("SKLEARN_ICD_CHECKED") == "1"
HEADERS = Path("sklearn_icd/_engine/headers")
BUILD = Path("build/checked" if CHECKED else "build/cython")
SHARED = "sklearn_icd._cython"  # Cython's memoryview code, compiled once for all kernels
OPENMP_PROBE = "#include <omp.h>\nint main(void) { return omp_get_max_threads() < 1; }\n"


class BuildKernels(build_ext):
    """Add portable optimisation flags, and OpenMP where the compiler has it."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()

    def build_extensions(self):
        if self.compiler.compiler_type == "msvc":
            compile_flags, link_flags = ["/O2", "/openmp"], []
        else:
            link_flags = ["-fopenmp"] if self.has_openmp() else []
            compile_flags = ["-O1", "-g"] if CHECKED else ["-O3", "-g0"]
            compile_flags += ["-fno-math-errno", "-fno-trapping-math", "-fno-wrapv", *link_flags]
        for extension in self.extensions:
            extension.extra_compile_args = compile_flags
            extension.extra_link_args = link_flags
        super().build_extensions()

    def has_openmp(self):
        with tempfile.TemporaryDirectory() as folder:
            source = Path(folder, "probe.c")
            source.write_text(OPENMP_PROBE)
            flags = {"output_dir": folder, "extra_postargs": ["-fopenmp"]}
            try:
                objects = self.compiler.compile([str(source)], **flags)
                self.compiler.link_executable(objects, "probe", **flags)
            except (CompileError, LinkError):
                return False
        return True


def declare_blas_int():
    """SciPy names the type of its BLAS integers from 1.18 on. Before that, it is always `int`."""
    declared = "blas_int" in files("scipy").joinpath("linalg", "cython_blas.pxd").read_text()
    line = "from scipy.linalg.cython_blas cimport blas_int" if declared else "ctypedef int blas_int"
    path = BUILD / "scipy_blas_int.pxd"
    if not (path.exists() and path.read_text().strip() == line):
        BUILD.mkdir(parents=True, exist_ok=True)
        path.write_text(f"{line}\n")


def kernels():
    declare_blas_int()
    extensions = [
        Extension(
            ".".join(source.with_suffix("").parts),
            [source.as_posix()],
            include_dirs=[HEADERS.as_posix()],
            depends=[header.as_posix() for header in HEADERS.glob("*.h")],
        )
        for source in sorted(Path("sklearn_icd").rglob("*.pyx"))
    ]
    return cythonize(
        [*extensions, Extension(SHARED, [])],
        shared_utility_qualified_name=SHARED,
        nthreads=os.cpu_count(),
        build_dir=BUILD.as_posix(),
        include_path=[".", BUILD.as_posix()],
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "freethreading_compatible": True,
        },
    )


if __name__ == "__main__":  # a spawned worker of `cythonize` imports this file again
    setup(cmdclass={"build_ext": BuildKernels}, ext_modules=kernels())
