"""`python -m osrc_fem` is the command `osrc-fem`."""

from osrc_fem.cli import main

if __name__ == "__main__":
    main(prog_name="osrc-fem")
