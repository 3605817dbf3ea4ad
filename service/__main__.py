"""`python -m service` is the `fdi` command."""

from service.cli.app import main

if __name__ == "__main__":
    main()
