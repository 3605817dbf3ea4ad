"""Mistakes that a user of the service can mend."""


class UserError(Exception):
    """Bad input. The message names the cause and, where there is one, the remedy."""
