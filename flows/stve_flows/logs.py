"""Progress goes to standard error, so that standard output holds results alone."""

import logging
from functools import cache


@cache
def log_to_standard_error() -> logging.Logger:
    handler = logging.StreamHandler()
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%H:%M:%S"))
    log = logging.getLogger("stve")
    log.addHandler(handler)
    log.setLevel(logging.INFO)
    log.propagate = False
    # Its notice about building a font cache is no news to a user.
    logging.getLogger("matplotlib").setLevel(logging.ERROR)
    return log
