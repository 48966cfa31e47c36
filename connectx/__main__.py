"""`python -m connectx` is the `connectx` command."""

import sys

from connectx.tools.cli.__main__ import main

if __name__ == "__main__":
    sys.exit(main())
