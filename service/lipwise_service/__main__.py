"""`python -m lipwise_service` is the `lipwise` command."""

from lipwise_service.cli import main

if __name__ == "__main__":
    main()
