"""`python -m nudgelib`."""

import sys

from nudgelib.cli.main import main

sys.exit(main())
