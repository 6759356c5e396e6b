"""Bad input raises `InputError`; doubtful output warns with `TrustWarning`."""


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the cure."""


class TrustWarning(UserWarning):
    """A result was returned that should not be used as it stands."""
