"""The `echolet` program."""

import sys


def main() -> None:
    try:
        from .cli import app

        app.main()
    except KeyboardInterrupt:  # while it starts; Typer handles later ones
        sys.exit(130)


if __name__ == "__main__":
    main()
