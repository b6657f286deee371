"""``python -m gbvp``."""

import sys

from gbvp.cli import main

if __name__ == "__main__":
    sys.exit(main())
