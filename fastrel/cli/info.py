"""Show the CPU level, thread count and versions in use."""

import argparse
import platform
from collections.abc import Mapping
from importlib import metadata
from typing import Any

import fastrel
from fastrel._kernels import LEVEL
from fastrel._kernels.levels import available_levels
from fastrel._kernels.runner import thread_count
from fastrel._recording.call import record
from fastrel._results import Result

_PACKAGES = ("numpy", "scipy", "matplotlib", "distributed")


class _Info(Result):
    level: str
    available_levels: tuple[str, ...]
    threads: int
    platform: str
    versions: Mapping[str, str | None]

    def _title(self) -> str:
        return f"fastrel {fastrel.__version__}"

    def _rows(self) -> list[tuple[str, Any]]:
        return [
            ("CPU level", f"{self.level} (available: {', '.join(self.available_levels)})"),
            ("threads", self.threads),
            ("platform", self.platform),
            *(
                (name, v or "not installed")
                for name, v in self.versions.items()
                if name != "fastrel"
            ),
        ]


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """The command has no arguments of its own."""


def run(args: argparse.Namespace) -> Result:
    versions = {"fastrel": fastrel.__version__, "python": platform.python_version()}
    info = _Info(
        level=LEVEL,
        available_levels=available_levels(),
        threads=thread_count(),
        platform=f"{platform.system()} {platform.machine()}",
        versions=versions | {package: _version(package) for package in _PACKAGES},
    )
    return record(info, "fastrel info")
