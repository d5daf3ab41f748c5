"""`python -m lpvff.trainer.cli` is the `lpvff` command."""

import sys

from lpvff.trainer.cli import main

sys.exit(main())
