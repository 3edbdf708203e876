"""What favor raises. The extension module turns each C++ exception into the class of the same name."""


class Error(Exception):
    """The base of every error that favor raises. A refused write changes nothing."""

    __module__ = "favor"


class InvalidInput(Error, ValueError):
    """An argument is wrong or past a limit, or the handle is closed."""

    __module__ = "favor"


class FilterError(InvalidInput):
    """A filter cannot be parsed or does not fit the columns. The message points at the place in the text."""

    __module__ = "favor"


class Corrupt(Error):
    """A stored file is damaged. The message names it."""

    __module__ = "favor"


class NewerFormat(Error):
    """A stored file comes from a later release. It is left untouched."""

    __module__ = "favor"


class Locked(Error):
    """Another writer has the collection open."""

    __module__ = "favor"


class ReadOnly(Error):
    """A write on a read-only handle, a snapshot, or a handle inherited through fork."""

    __module__ = "favor"


class StorageError(Error, OSError):
    """The operating system refused a file operation. `errno` says why, where that is known."""

    __module__ = "favor"

    def __str__(self) -> str:
        # The message already spells the error number out, so OSError's "[Errno 2]" would only repeat it.
        return self.strerror or super().__str__()


class NotFound(StorageError):
    """There is no collection at the path."""

    __module__ = "favor"


class FoldWarning(RuntimeWarning):
    """A collection was closed with a fold undone. No commit is lost by it."""


class ModelWarning(UserWarning):
    """Texts are embedded in a way that may not suit the stored vectors, or the model."""
