"""The ``seasoncast`` program. It imports nothing heavy at first, so Ctrl-C is answered while the libraries load."""

import gc
import os
import signal
import sys

# As `cli.ExitStatus.INTERRUPTED`, which cannot be imported yet.
INTERRUPTED = 128 + signal.SIGINT
# At Python's own rate, looking for garbage takes a fifth of the time of importing PyMC and compiling.
OBJECTS_BETWEEN_COLLECTIONS = 50_000


def main() -> int:
    """Run the command that this process was started with."""
    # An interrupted import may raise any error, or swallow the interruption. Nothing has been written yet.
    earlier = signal.getsignal(signal.SIGINT)
    if earlier is signal.default_int_handler:  # a background job ignores it
        signal.signal(signal.SIGINT, _stop_at_once)
    gc.disable()  # what imports make lasts, yet would be searched for garbage again and again
    from seasoncast.cli import main as run

    gc.freeze()
    gc.set_threshold(OBJECTS_BETWEEN_COLLECTIONS)
    gc.enable()
    signal.signal(signal.SIGINT, earlier)
    status = run()
    gc.freeze()  # every file is closed by now, so the search for garbage as Python exits would be for nothing
    return status


def _stop_at_once(*_: object) -> None:
    sys.stderr.write("Stopped.\n")
    sys.stderr.flush()
    os._exit(INTERRUPTED)


if __name__ == "__main__":
    sys.exit(main())
