"""`python -m torchnorm`, which is also how torchrun starts it."""

import sys

from .cli import main

if __name__ == "__main__":
    sys.exit(main())
