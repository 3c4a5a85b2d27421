"""``python -m survest``."""

from survest.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
