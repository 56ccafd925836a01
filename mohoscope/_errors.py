"""The one error that means "the input is wrong"."""


class InputError(ValueError):
    """Bad input. The message names the file or setting, the cause and the remedy.

    The command line prints it without a traceback and exits with status 2.
    """


class FolderConflict(InputError):
    """The output folder holds some other run."""
