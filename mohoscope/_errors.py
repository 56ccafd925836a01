"""The one error that means "the input is wrong"."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """Bad input. The message names the file or setting, the cause and the remedy.

    The command line prints it without a traceback and exits with status 2.
    """


class FolderConflict(InputError):
    """The output folder holds some other run."""


@contextmanager
def as_input_errors() -> Iterator[None]:
    """The libraries below refuse bad values with ValueError; to a user that is bad input."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        raise InputError(str(error)) from error
