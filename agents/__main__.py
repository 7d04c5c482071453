"""`python -m shipwind` is the command `shipwind`."""

import sys

from .cli import main

sys.exit(main())
