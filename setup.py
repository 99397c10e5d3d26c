"""Build the kernels: each ``src_cy/*/*.pyx`` is translated once and compiled per CPU level.

A wheel holds every level. An in-place build holds only the best that this machine can run.
Finished modules are kept in ``build/cache`` under a digest of all that went into them, so a second
build compiles only what changed, whatever the files' dates or the environment that pip made for it.

For work on the kernels:

FASTREL_BUILD_CHECKED=1      check every memoryview and fixed-size array index
FASTREL_BUILD_LEVELS=a,b     build these CPU levels, or "all"
FASTREL_BUILD_MODULES=a,b    build only these modules
FASTREL_BUILD_REPORT=1       have GCC list the loops it vectorises (see tools/check_lanes.py)
FASTREL_BUILD_CACHE=folder   keep finished modules there, to share them between checkouts

For Windows, ``CC`` may name MinGW-w64's GCC, which builds the published wheels. Without it the
compiler is the Clang in PyPI's ``ziglang``, which pip fetches. MSVC is not used: it has no vector
types. To build for another platform, set ``CC`` and Python's own ``_PYTHON_HOST_PLATFORM``, and:

FASTREL_BUILD_PYTHON=folder  the Python for Windows whose headers and library are to be used
"""

import functools
import hashlib
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import Cython
from Cython.Build.Dependencies import DependencyTree
from Cython.Compiler.Main import CompilationOptions, Context, default_options
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import PlatformError

PACKAGE = "fastrel._kernels"
SOURCES = Path("src_cy")
CHECKED = os.environ.get("FASTREL_BUILD_CHECKED") == "1"
REPORT = os.environ.get("FASTREL_BUILD_REPORT") == "1"
CACHE = Path(os.environ.get("FASTREL_BUILD_CACHE") or Path("build", "cache"))
GENERATED = Path("build", "cython-checked" if CHECKED else "cython")
MODULES = {path.stem: path for path in sorted(SOURCES.glob("*/*.pyx"))}
SUPPORT = "cython_runtime_support"  # one copy of Cython's memoryview code, for every module
# These run before a level is chosen, so they are built once, for any CPU.
COMMON = ("cpu", SUPPORT)

DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "cpow": True,
    "binding": False,
    "auto_pickle": False,
}

# A call left in a lane loop stops its vectorisation, so `cdef inline` has to mean it.
FLAGS = ["-O3", "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
FLAGS += ["-DCYTHON_INLINE=inline __attribute__((always_inline))"]
# Otherwise a short hot loop's speed moves by a tenth with where the linker happens to put it.
FLAGS += ["-falign-functions=64"]
if CHECKED:
    FLAGS += ["-O1", "-fsanitize=bounds", "-fsanitize-undefined-trap-on-error"]
LEVELS = {
    "baseline": [],
    "avx2": ["-march=x86-64-v3"],
    "avx512": ["-march=x86-64-v4", "-mprefer-vector-width=512"],
}
# GCC leaves a row's registers one after the other unless it unrolls the lane loop and then
# schedules it. Interleaved, they hide each other's latency, which is worth about 30%.
INTERLEAVE = ["-fschedule-insns", "-fsched-pressure", "--param=max-completely-peeled-insns=1000"]
# Turning a row's copy or clearing into a library call would pin that row in memory.
KEEP_ROWS = ["-fno-tree-loop-distribute-patterns"]
# Jump threading copies the code after a clamp, and vector code then runs every copy.
KEEP_ROWS += ["-fno-thread-jumps"]
# Clang would unroll a loop over all 32 lanes into scalar code before it could vectorise it.
KEEP_LANE_LOOPS = ["-mllvm", "-unroll-full-max-count=24"]
TARGET = os.environ.get("ARCHFLAGS") or sysconfig.get_platform()
if not TARGET.endswith(("x86_64", "amd64")) or "arm64" in TARGET:
    LEVELS = {"baseline": []}

NO_MACROS = SOURCES / "common" / "coefficients.h"  # not every compiler can read an empty device
MINGW_HEADER = SOURCES / "mingw.h"
# On Windows GCC aligns the stack to 16 bytes, yet spills wider registers as if it did more.
MINGW = ["-Wa,-muse-unaligned-vector-move", "-include", MINGW_HEADER.as_posix()]
MINGW += ["-fno-builtin-sin", "-fno-builtin-cos"]  # or a pair of them becomes MinGW's own sincos
# Python's C runtime, which is part of Windows, and no DLL of the compiler's.
MINGW += ["-D_UCRT", "-nodefaultlibs"]
MINGW_LIBRARIES = ["-lucrt", "-lmingw32", "-lgcc", "-lmingwex", "-lucrt", "-lkernel32"]


def listed(variable):
    """Return the names in a comma-separated switch."""
    return [name for name in os.environ.get(variable, "").split(",") if name]


def usable_cpus():
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()


class Kernel(Extension):
    """One module at one CPU level, or at none if it is common to all."""

    def __init__(self, module, level=""):
        self.module, self.level = module, level
        # Object files are named after their source, so each level needs its own copy.
        source = GENERATED / (level or "common") / f"{module}.c"
        flags = FLAGS + LEVELS[level] if level else []
        if level and REPORT:
            flags.append(f"-fopt-info-vec-optimized-missed={source.with_suffix('.txt')}")
        name = ".".join(filter(None, [PACKAGE, level, module]))
        super().__init__(
            name, [source.as_posix()], include_dirs=[str(SOURCES)], extra_compile_args=flags
        )


def kernels():
    yield from map(Kernel, COMMON)
    levels = listed("FASTREL_BUILD_LEVELS")
    for module in listed("FASTREL_BUILD_MODULES") or MODULES:
        if module not in COMMON:
            for level in LEVELS:
                if level in levels or levels in ([], ["all"]):
                    yield Kernel(module, level)


@functools.cache
def inputs(module):
    """Return the text of every file of this project that a module is made from."""
    if module == SUPPORT:
        return b""
    options = CompilationOptions(default_options, include_path=[str(SOURCES)], language_level=3)
    found = DependencyTree(Context.from_options(options)).all_dependencies(str(MODULES[module]))
    paths = {Path(path).resolve() for path in (*found, *SOURCES.glob("*/*.h"))}
    own = sorted(path for path in paths if SOURCES.resolve() in path.parents)
    return b"\0".join(path.read_bytes() for path in own)


@functools.cache
def translated(module):
    """Translate a module to C, in a process of its own so that several can run at once."""
    target = GENERATED / f"{module}.c"
    command = [sys.executable, "-m", "cython"]
    command += [f"-X{name}={value}" for name, value in DIRECTIVES.items()]
    if module == SUPPORT:
        command += [f"--generate-shared={target}"]
    else:
        command += [f"--shared={PACKAGE}.{SUPPORT}", f"--module-name={PACKAGE}.{module}"]
        command += ["-I", str(SOURCES), "-o", str(target), str(MODULES[module])]
    subprocess.run(command, check=True)
    return target


class WindowsCompiler:
    """GCC or Clang for Windows, in one step, wherever the build itself runs."""

    def __init__(self):
        if named := os.environ.get("CC"):
            self.command = [named] if shutil.which(named) else shlex.split(named)
        else:
            machine = "aarch64" if "arm64" in TARGET else "x86_64"
            self.command = [sys.executable, "-m", "ziglang", "cc"]
            self.command += ["-target", f"{machine}-windows-gnu"]
        self.python = Path(os.environ.get("FASTREL_BUILD_PYTHON") or sys.base_prefix)
        self.is_zig = not named

    def check(self, macros):
        if "_WIN64" not in macros or "__MINGW64__" not in macros or TARGET == "win32":
            raise PlatformError(
                "on Windows fastrel needs a 64-bit Python, and either the package ziglang or CC "
                f"set to a 64-bit MinGW-w64 GCC; {' '.join(self.command)} did not answer as one"
            )

    def arguments(self, kernel, is_gcc):
        """Return all that follows the source file on the command line."""
        flags = ["-shared", "-s", "-O2", "-DNDEBUG", "-DMS_WIN64="]
        flags += [f"-I{SOURCES}", f"-I{self.python / 'include'}", *kernel.extra_compile_args]
        if self.is_zig:  # it has its own spelling of the levels
            flags = [flag.replace("x86-64-", "x86_64_") for flag in flags]
        libraries = map(str, self.python.glob("libs/python3??.lib"))
        return [*flags, *libraries, *(MINGW + MINGW_LIBRARIES if is_gcc else [])]


class BuildKernels(build_ext):
    """Compile on every core what the cache lacks, and keep generated C out of the sdist."""

    def run(self):
        self.is_in_place = self.inplace or self.editable_mode  # setuptools clears the first
        self.force = True  # the cache decides what is out of date
        super().run()

    def build_extensions(self):
        self.windows = WindowsCompiler() if TARGET.startswith("win") else None
        self.toolchain = self.macros()
        if self.windows:
            self.windows.check(self.toolchain)
        is_clang = "__clang__" in self.toolchain and self.macros(*KEEP_LANE_LOOPS)
        self.is_gcc = "__GNUC__" in self.toolchain and "__clang__" not in self.toolchain
        for kernel in self.extensions:
            if is_clang:
                kernel.extra_compile_args += KEEP_LANE_LOOPS
            elif self.is_gcc and LEVELS.get(kernel.level):
                kernel.extra_compile_args += INTERLEAVE + KEEP_ROWS
            elif self.is_gcc and kernel.level and "__aarch64__" in self.toolchain:
                kernel.extra_compile_args += KEEP_ROWS
        self.translating = {kernel.module: threading.Lock() for kernel in self.extensions}

        probe = self.extensions[0]
        self.build_extension(probe)
        if self.is_in_place and not listed("FASTREL_BUILD_LEVELS"):
            level = self.best_level(probe)
            self.extensions[:] = [k for k in self.extensions if k.level in ("", level)]
        # The longest first, so that no core is left alone with one at the end.
        rest = sorted(self.extensions[1:], key=lambda k: (k.level, -len(inputs(k.module))))
        with ThreadPoolExecutor(self.parallel or usable_cpus()) as pool:
            list(pool.map(self.build_extension, rest))

    def build_extension(self, kernel):
        built = Path(self.get_ext_fullpath(kernel.name))
        kept = CACHE / f"{kernel.module}-{self.digest(kernel, built.name)}"
        built.parent.mkdir(parents=True, exist_ok=True)
        source = Path(kernel.sources[0])
        source.parent.mkdir(parents=True, exist_ok=True)
        products = {built: kept}
        if REPORT and kernel.level:  # a report's lines are those of the C file
            products |= {source.with_suffix(end): kept.with_suffix(end) for end in (".c", ".txt")}
        if all(copy.exists() for copy in products.values()):
            for product, copy in products.items():
                shutil.copy(copy, product)
            return
        source.with_suffix(".txt").unlink(missing_ok=True)  # GCC would add to it
        with self.translating[kernel.module]:
            shutil.copy(translated(kernel.module), source)
        if self.windows:
            # Apart from the wheel's files, because a linker may leave an import library beside it.
            linked = source.with_name(built.name)
            arguments = self.windows.arguments(kernel, self.is_gcc)
            subprocess.run([*self.windows.command, source, *arguments, "-o", linked], check=True)
            shutil.move(linked, built)
        else:
            super().build_extension(kernel)
        CACHE.mkdir(parents=True, exist_ok=True)
        for product, copy in products.items():
            os.replace(shutil.copy(product, f"{copy}.{os.getpid()}"), copy)  # whole or not at all

    def digest(self, kernel, file_name):
        """Return a name for all that decides a module's machine code."""
        if self.windows:
            flags, commands = self.windows.arguments(kernel, self.is_gcc), MINGW_HEADER.read_bytes()
        else:
            flags = kernel.extra_compile_args
            commands = [self.compiler.compiler_so, self.compiler.linker_so]
        flags = [flag for flag in flags if not flag.startswith("-fopt-info")]
        recipe = [kernel.name, file_name, sys.version, Cython.__version__, DIRECTIVES, flags]
        recipe += [commands, sorted(self.toolchain.splitlines())]
        return hashlib.sha256(repr(recipe).encode() + inputs(kernel.module)).hexdigest()[:24]

    def best_level(self, probe):
        """Ask the module just built, which will also choose the level at import."""
        folder = Path(self.get_ext_fullpath(probe.name)).parent.resolve()
        code = "import sys; sys.path[:0] = sys.argv[1:]; import cpu; print(cpu.highest_level())"
        answer = subprocess.check_output([sys.executable, "-c", code, folder])
        return list(LEVELS)[min(int(answer), len(LEVELS) - 1)]

    def macros(self, *flags):
        """Return the compiler's own macros; nothing if it is missing or refuses the flags."""
        compiler = self.windows.command if self.windows else self.compiler.compiler_so
        command = [*compiler, *flags, "-dM", "-E", "-x", "c", NO_MACROS]
        try:
            return subprocess.run(command, capture_output=True).stdout.decode("latin-1")
        except OSError:
            return ""

    def get_source_files(self):
        return []

    def copy_extensions_to_source(self):
        folder = Path(*PACKAGE.split("."))
        built = {kernel.level for kernel in self.extensions}
        for level in LEVELS:
            if level in built:
                (folder / level).mkdir(exist_ok=True)
            elif not listed("FASTREL_BUILD_MODULES"):
                # An earlier build's level would go on running kernels that are out of date.
                shutil.rmtree(folder / level, ignore_errors=True)
        super().copy_extensions_to_source()


setup(ext_modules=list(kernels()), cmdclass={"build_ext": BuildKernels})
