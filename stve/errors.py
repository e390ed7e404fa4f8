"""Errors a user can act on. The command line prints each as one line, without a traceback."""


class StveError(Exception):
    """Base of every error that stve raises on purpose."""


class InputError(StveError, ValueError):
    """Arrays or files that cannot be used as given."""


class ConfigError(StveError, ValueError):
    """A setting that is missing, unknown or out of range."""


class FeedError(StveError):
    """A remote source that refused, failed or answered against its contract."""


class StoreError(StveError):
    """A workspace store that cannot be read, locked or written."""
