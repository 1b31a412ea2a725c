"""`python -m utree_py` is the `utree` command."""

import sys

from utree_py.cli import main

if __name__ == "__main__":
    sys.exit(main())
