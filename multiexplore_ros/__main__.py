"""`python -m multiexplore_ros` is the `multiexplore` command."""

import sys

from multiexplore_ros.cli import main

if __name__ == "__main__":
    sys.exit(main())
