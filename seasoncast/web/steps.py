"""Every step that has been taken since the server started, with the work on each. All of it is in memory."""

import secrets
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from cachetools import LRUCache

from seasoncast.running.settings import Options
from seasoncast.web.choices import Choices
from seasoncast.web.tasks import Task

KEY_BYTES = 6
# A forecast can hold hundreds of megabytes. One that has been let go is run again, to the same figures.
MOST_TASKS_KEPT = 8


@dataclass(eq=False)
class PageStep:
    """Some choices at an address, and what is kept of their forecast when that is let go."""

    key: str
    choices: Choices
    earlier: "PageStep | None"
    trials: dict[str, Task] = field(default_factory=dict)  # by name. Their results are small, and are kept
    defaults: Options | None = None  # those that the forecast took, once there has been one
    as_of: str | None = None  # the period that its data runs to

    @property
    def lineage(self) -> Iterator["PageStep"]:
        """The step itself, and then those that led to it."""
        step: PageStep | None = self
        while step is not None:
            yield step
            step = step.earlier


class Steps:
    """The steps by their keys, and the latest tasks."""

    def __init__(self) -> None:
        self._steps: dict[str, PageStep] = {}
        self._tasks: LRUCache[tuple[PageStep, str], Task] = LRUCache(MOST_TASKS_KEPT)
        self._lock = threading.Lock()

    def add(self, choices: Choices, earlier: PageStep | None = None) -> PageStep:
        """Return a new step."""
        step = PageStep(secrets.token_hex(KEY_BYTES), choices, earlier)
        self._steps[step.key] = step
        return step

    def get(self, key: str) -> PageStep | None:
        """Return the step that has a key."""
        return self._steps.get(key)

    def task(self, step: PageStep, name: str) -> Task | None:
        """Return one of a step's tasks, if it has been started and is still kept."""
        with self._lock:
            return step.trials.get(name) or self._tasks.get((step, name))

    def started[Result](self, step: PageStep, name: str, what: str, work: Callable[[], Result]) -> Task[Result]:
        """Return one of a step's tasks, which is started now unless it has been."""
        with self._lock:
            if (step, name) not in self._tasks:
                self._tasks[step, name] = Task(what, work)
            return self._tasks[step, name]

    def abandon(self, step: PageStep) -> None:
        """Stop and forget a step's unfinished tasks, other than its trials. They start afresh if it is visited."""
        with self._lock:
            for key, task in list(self._tasks.items()):
                if key[0] is step and (task.is_running or task.is_cancelled):
                    self._tasks.pop(key).cancel()

    def cancel_all(self) -> None:
        """Stop all work."""
        with self._lock:
            trials: list[Task[Any]] = [task for step in self._steps.values() for task in step.trials.values()]
            for task in (*self._tasks.values(), *trials):
                task.cancel()
