"""`python -m cate_tutorial`, for when the command is not on the PATH."""

from cate_tutorial.cli import main

if __name__ == "__main__":
    main()
