"""``python -m mepops``."""

from .cli import main

raise SystemExit(main())
