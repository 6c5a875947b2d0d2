"""`python -m nudgelib`."""

import sys

from nudgelib.companion.cli.main import main

sys.exit(main())
