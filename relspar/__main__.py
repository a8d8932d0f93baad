"""``python -m relspar`` is the ``relspar`` command."""

from .cli import main

if __name__ == "__main__":
    main()
