"""``python -m fastrel`` is the ``fastrel`` command."""

from fastrel.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
