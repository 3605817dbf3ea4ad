"""Mistakes that a user of the service can mend."""


class UserError(Exception):
    """Bad input. The message names the cause and, where there is one, the remedy."""


class NotFoundError(UserError):
    """There is no such monitor, stream, alarm or job."""


class ConflictError(UserError):
    """The request is sound, but not in the present state."""


class UnavailableError(UserError):
    """The service cannot do it now, as when the disk is full."""


class UnsupportedError(UserError):
    """A cluster cannot do it."""
