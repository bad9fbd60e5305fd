"""Runs every benchmark, or those named, and says which targets are met."""

import compileall
import pkgutil
import platform
import sys
from importlib import import_module
from pathlib import Path

from benchmarks.result import Result


def _line(result: Result) -> str:
    bounds = (("at least", result.at_least), ("at most", result.at_most))
    target = ", ".join(f"{words} {bound:g}" for words, bound in bounds if bound is not None)
    verdict = "" if not target else f"  [{target}: {'met' if result.met else 'MISSED'}]"
    return f"  {result.name}: {result.value:.4g} {result.unit}{verdict}" + (
        f"\n      {result.detail}" * bool(result.detail)
    )


def main(names: list[str]) -> int:
    print(f"{platform.machine()}, Python {platform.python_version()}")
    for package in ("hal", "controller"):  # as pip does when it installs them
        compileall.compile_dir(Path(__file__).parents[1] / package, quiet=1)
    missed = 0
    for name in names or [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if m.name[0] != "_"]:
        if measure := getattr(import_module(f"benchmarks.{name}"), "measure", None):
            print(name, flush=True)
            for result in measure():
                print(_line(result), flush=True)
                missed += not result.met
    return 1 if missed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
