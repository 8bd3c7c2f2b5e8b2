"""``python -m fd_experiments`` is ``fdcell``."""

from fd_experiments.cli import main

if __name__ == "__main__":
    main()
