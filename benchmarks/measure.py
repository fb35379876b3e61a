"""Running a program in a process of its own, for its time, peak memory and coverage."""

import argparse
import json
import os
import platform
import subprocess
import sys
import threading
import time
from pathlib import Path
from statistics import median
from typing import NamedTuple

ROOT = Path(__file__).resolve().parents[1]


class Measurement(NamedTuple):
    seconds: float
    peak_mib: float
    coverage: int | None
    scans: int | None = None
    upper_bound: int | None = None


def run_command(command, patience=3600):
    """The last line of output, the wall time and the peak resident memory of one process."""
    started = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, cwd=ROOT) as process:
        watchdog = threading.Timer(patience, process.kill)
        watchdog.daemon = True
        watchdog.start()
        output = process.stdout.read()
        watchdog.cancel()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
    if time.perf_counter() - started >= patience:
        raise TimeoutError
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    peak_mib = usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    return output.splitlines()[-1], time.perf_counter() - started, peak_mib


def run_module(module, *arguments):
    """What a module prints as JSON, when it is run in a process of its own."""
    return json.loads(run_command([sys.executable, "-m", module, *arguments])[0])


def _call(program, calls, arguments):
    command = [sys.executable, "-m", "benchmarks.programs", program, str(calls)]
    output, seconds, peak_mib = run_command([*command, json.dumps(arguments, default=str)])
    return json.loads(output), seconds, peak_mib


def cold(program, path, k, **arguments):
    """A whole process that makes one call: start-up, imports and compilation included."""
    report, seconds, peak_mib = _call(program, 1, {"path": path, "k": k, **arguments})
    return Measurement(seconds, peak_mib, *report["outcome"])


def warm(program, path, k, calls=3, **arguments):
    """The median of the calls that follow a first one in a process; with none, the first."""
    report, _, peak_mib = _call(program, 1 + calls, {"path": path, "k": k, **arguments})
    return Measurement(median(report["seconds"][-calls:]), peak_mib, *report["outcome"])


def authors(binary, patience, algorithm, path, k, *settings):
    """The paper's authors' program, by its own clock, which leaves out its final exact count.

    A run that is stopped after `patience` seconds has no coverage.
    """
    command = [binary, algorithm, f"{path.parent}/", path.name, str(k), *settings]
    try:
        output, _, peak_mib = run_command(command, patience)
    except TimeoutError:
        return Measurement(patience, 0, None)
    fields = output.split(",")
    return Measurement(float(fields[9]) / 1000, peak_mib, int(fields[6]))


def in_turn(rounds, *contenders):
    """Take the contenders in turn, so that a slow spell of the machine hits them alike."""
    runs = zip(*([contender() for contender in contenders] for _ in range(rounds)), strict=True)
    return [
        taken[0]._replace(
            seconds=median(m.seconds for m in taken), peak_mib=median(m.peak_mib for m in taken)
        )
        for taken in runs
    ]


def hardware():
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = [line.split(":")[1].strip() for line in lines if line.startswith("model name")]
    return f"{os.cpu_count()} × {models[0] if models else platform.processor()}"


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_header(title, *names):
    print(f"\n## {title}\n")
    print_row(*names)
    print_row(*["---"] * len(names))


def absolute_path(text):
    """Child processes run in another folder."""
    return Path(text).resolve()


def table_parser(description, tables):
    """The arguments that every benchmark of tables takes."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("corpora", type=absolute_path)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--only", nargs="+", choices=[table.__name__ for table in tables])
    return parser


def print_tables(tables, given):
    """Each table is a function that yields its header and then its rows. `--only` picks some."""
    print(hardware())
    for table in tables:
        if not given.only or table.__name__ in given.only:
            rows = table(given)
            print_header(table.__doc__, *next(rows))
            for row in rows:
                print_row(*row)
