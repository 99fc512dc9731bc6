import sys

from btma.cli import main

sys.exit(main())
