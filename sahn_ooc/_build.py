"""The build step that compiles every Cython module. Only setuptools imports it."""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension
from setuptools.command.build_ext import build_ext

# Contraction would fuse a*b + c into one rounding, and heights would no longer equal SciPy's.
# The two math flags change no value; they let loops with sqrt and comparisons vectorise.
# Aligned, a short loop is as quick wherever the linker puts it.
FLAGS = [
    "-O3",
    "-g0",
    "-ffp-contract=off",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-pthread",
    "-falign-loops=32",
]
# Cython's memoryview support is most of a module's code. Sharing one copy halves the build time.
SHARED = "sahn_ooc._memory.cython_support"
SANITIZERS = ("address", "thread")


class BuildExtensions(build_ext):
    """SAHN_OOC_CHECKS=bounds checks every index; `address` or `thread` adds that sanitizer."""

    def finalize_options(self) -> None:
        checks = os.environ.get("SAHN_OOC_CHECKS", "")
        if checks not in ("", "bounds", *SANITIZERS):
            raise ValueError(f"SAHN_OOC_CHECKS is {checks!r}; use 'bounds', 'address' or 'thread'")
        sanitizer = []
        if checks in SANITIZERS:
            sanitizer = [f"-fsanitize={checks}", "-fno-omit-frame-pointer", "-g"]
        # The checks make much more code, which a lower level compiles far sooner.
        level = ["-O1"] if checks else []
        headers = sorted(Path("sahn_ooc").rglob("*.h"))
        extensions = [
            Extension(
                ".".join(source.with_suffix("").parts),
                [str(source)],
                include_dirs=["."],
                depends=[str(header) for header in headers],
                extra_compile_args=FLAGS + level + sanitizer,
                extra_link_args=["-pthread", *sanitizer],
            )
            for source in sorted(Path("sahn_ooc").rglob("*.pyx"))
        ]
        extensions.append(Extension(SHARED, [], extra_compile_args=["-O1", "-g0"]))
        self.distribution.ext_modules = cythonize(
            extensions,
            shared_utility_qualified_name=SHARED,
            build_dir=f"build/cython-{checks or 'release'}",
            include_path=["."],
            compiler_directives={
                # A checked build would get a hint for every index that it checks.
                "show_performance_hints": not checks,
                "language_level": 3,
                "boundscheck": bool(checks),
                "initializedcheck": bool(checks),
                "wraparound": False,
                "cdivision": True,
                "auto_pickle": False,
            },
        )
        super().finalize_options()
        self.parallel = min(os.cpu_count() or 1, 8)
