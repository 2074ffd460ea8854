"""Builds the Cython extensions; everything else is in pyproject.toml."""

import os
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

# No -march=native and no -ffast-math: wheels must travel, and NaN must stay NaN.
FLAGS = ["/O2"] if sys.platform == "win32" else ["-O3", "-g0", "-std=c++17", "-fno-math-errno"]
JOBS = min(os.cpu_count() or 1, 4)

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts),
        [source.as_posix()],
        language="c++",
        extra_compile_args=FLAGS,
    )
    for source in sorted(Path("bavamio/_core").rglob("*.pyx"))
]
# One copy of Cython's memoryview code serves every module, which halves the build.
SHARED = "bavamio._core.shared"
extensions.append(Extension(SHARED, ["bavamio/_core/shared.cpp"], extra_compile_args=FLAGS))

setup(
    ext_modules=cythonize(
        extensions,
        shared_utility_qualified_name=SHARED,
        compiler_directives={
            "language_level": 3,
            "boundscheck": False,
            "wraparound": False,
            "initializedcheck": False,
            "cdivision": True,
            "auto_pickle": False,
        },
    ),
    options={"build_ext": {"parallel": JOBS}},
)
