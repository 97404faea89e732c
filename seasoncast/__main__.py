"""``python -m seasoncast``."""

import sys

from seasoncast.cli import main

if __name__ == "__main__":
    sys.exit(main())
