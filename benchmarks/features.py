"""Every feature, from Python and from the shell: `python -m benchmarks.features`.

It needs no corpus. Each time is of a whole process, on a small input or on one 100 times as large.
The first row of a group is its plain call, with which the others are compared. The output is
Markdown. To add a feature, add a line to features.txt.
"""

import argparse
import compileall
import os
import shlex
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import jaxcov
from benchmarks.feature_inputs import write_inputs
from benchmarks.measure import ROOT, absolute_path, hardware, print_header, print_row

SCALES = {"small": 1, "large": 100}


class Feature(NamedTuple):
    group: str
    name: str
    program: list[str] | None
    command: list[str] | None


def features():
    """Yield the rows of features.txt, with the arguments that make Python run each."""
    for line in Path(__file__).with_suffix(".txt").read_text().splitlines():
        if not line or line.startswith("#"):
            continue
        cells = [cell.strip() for cell in line.split("|")]
        if not line.startswith(" "):
            group, opening, usual_program, usual_command = cells
            continue
        name, program, command = cells
        code = f"{opening}\n{program.replace('@', usual_program)}"
        # Importing with * would load every method.
        names = ", ".join(each for each in jaxcov.__all__ if f"{each}(" in code)
        code = f"from pathlib import Path\nfrom jaxcov import {names}\n{code}"
        words = shlex.split(command.replace("@", usual_command))
        ways = ["-c", code] if program else None, ["-m", "jaxcov", *words] if command else None
        yield Feature(group, name, *ways)


def seconds(arguments, folder, rounds):
    """The least time of a Python process in a folder, or None if there is nothing to run."""
    if not arguments:
        return None
    environment = os.environ | {"PYTHONPATH": str(ROOT), "MPLBACKEND": "agg"}
    times = []
    for _ in range(rounds):
        started = time.perf_counter()
        done = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=environment,
            capture_output=True,
            text=True,
        )
        times.append(time.perf_counter() - started)
        if done.returncode:
            sys.exit(f"{shlex.join(arguments)}\n{done.stderr}")
    return min(times)


def print_features(chosen, folders, rounds):
    sides = [f"{side}, {size}" for size in folders for side in ("Python", "shell")]
    print_header("Seconds, cold", "input", "feature", *sides, "× plain")
    plain = {}
    for group, name, *ways in chosen:
        times = [seconds(way, folder, rounds) for folder in folders.values() for way in ways]
        slower = max(filter(None, times[-2:]))
        cells = ("" if each is None else f"{each:.2f}" for each in times)
        first = "" if group in plain else group
        print_row(first, name, *cells, f"{slower / plain.setdefault(group, slower):.1f}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="TEXT", help="groups, or parts of rows' names")
    parser.add_argument("--sizes", nargs="+", choices=SCALES, default=list(SCALES))
    parser.add_argument("--rounds", type=int, default=1, help="take the least of so many times")
    parser.add_argument("--folder", type=absolute_path, help="keep the inputs here for later runs")
    given = parser.parse_args()
    rows = list(features())
    asked = [
        row
        for row in rows
        if not given.only or any(text == row.group or text in row.name for text in given.only)
    ]
    plain = {row.group: row for row in reversed(rows)}
    chosen = [row for row in rows if row in asked or row in (plain[x.group] for x in asked)]
    # An installed package has its bytecode.
    compileall.compile_dir(ROOT / "jaxcov", quiet=1)
    print(hardware())
    with tempfile.TemporaryDirectory() as temporary:
        folders = {size: (given.folder or Path(temporary)) / size for size in given.sizes}
        for size, folder in folders.items():
            write_inputs(folder, SCALES[size])
        print_features(chosen, folders, given.rounds)


if __name__ == "__main__":
    main()
