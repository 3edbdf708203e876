"""`python -m favor` is the `favor` command."""

import sys

from favor._cli import main

if __name__ == "__main__":
    sys.exit(main())
