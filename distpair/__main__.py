"""`python -m distpair`."""

from distpair.cli.main import main

if __name__ == "__main__":
    main()
