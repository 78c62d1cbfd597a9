"""A disk with no room, for a service in the test's own process."""

import resource
from contextlib import contextmanager


@contextmanager
def full_disk():
    """No file can be written past its first 16 kB."""
    soft, hard = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (16 * 1024, hard))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, (soft, hard))
