"""The package's one logger. A notice is `info`, and what a user must not miss is `warning`."""

import logging

log = logging.getLogger("quakecount")
