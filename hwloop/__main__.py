"""`python -m hwloop` is the `nagumo` command."""

from hwloop.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
