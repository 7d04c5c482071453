"""`python -m agents` is `shipwind`."""

import sys

from agents.cli import main

sys.exit(main())
