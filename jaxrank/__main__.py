"""``python -m jaxrank``."""

from jaxrank.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
