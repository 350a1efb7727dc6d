"""`python -m mfergm` is the `mfergm` script."""

from mfergm_cli.cli.main import main

if __name__ == "__main__":
    main()
