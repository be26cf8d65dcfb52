"""`python -m sdelab` is the `sdelab` command."""

from sdelab.course.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
