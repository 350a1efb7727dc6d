"""`python -m mfergm_cli` is the `mfergm` script."""

from mfergm_cli.commands.main import main

if __name__ == "__main__":
    main()
