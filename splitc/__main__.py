"""`python -m splitc`."""

import sys

from splitc.cli import main

if __name__ == "__main__":
    sys.exit(main())
