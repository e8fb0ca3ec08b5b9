"""``python -m laxqm``."""

from ._cli import main

if __name__ == "__main__":
    main()
