"""`python -m flashgym`."""

from flashgym.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
