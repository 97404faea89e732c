"""Clocks, for the benchmarks of speed. A shared machine's speed drifts, so rivals take turns and medians are given."""

import multiprocessing
import subprocess
import sys
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import numpy as np

PROGRAM = Path(sys.executable).with_name("seasoncast")
BYTES_A_KILOBYTE = 1024


class Timed[T](NamedTuple):
    """What some work gave, and how long it took."""

    result: T
    seconds: float


def timed[T](work: Callable[[], T], clock: Callable[[], float] = time.perf_counter) -> Timed[T]:
    """Do some work once, against the wall clock unless another is given."""
    start = clock()
    result = work()
    return Timed(result, seconds=clock() - start)


def timed_on_cpu[T](work: Callable[[], T]) -> Timed[T]:
    """CPU time adds up every thread's, so more cores give no advantage."""
    return timed(work, time.process_time)


def command_seconds(*command: str | Path, environment: Mapping[str, str] | None = None) -> float:
    """From the start of its process to the end."""
    return timed(lambda: subprocess.run(command, check=True, capture_output=True, env=environment)).seconds


def in_a_new_process[T](work: Callable[[], T]) -> T:
    """So that nothing is at hand from earlier work, and the peak of memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work).result()


def peak_gigabytes() -> float:
    """The most memory that this process has held. Linux keeps that apart from its parent's only in this file."""
    (line,) = (line for line in Path("/proc/self/status").read_text().splitlines() if line.startswith("VmHWM"))
    return int(line.split()[1]) * BYTES_A_KILOBYTE / 1e9


def run_sections(sections: Sequence[Callable[[], None]], named: Sequence[str]) -> None:
    """Run those named, in the order given, or else all."""
    by_name = {section.__name__: section for section in sections}
    for name in named or by_name:
        by_name[name]()


def spread(ratios: Sequence[float], digits: int = 1) -> str:
    """Such as "4.2 times (3.9 to 4.8 over 5 rounds)"."""
    least, median, most = (f"{each:.{digits}f}" for each in np.quantile(ratios, [0, 0.5, 1]))
    return f"{median} times ({least} to {most} over {len(ratios)} rounds)"
