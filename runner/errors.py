"""Failures that are not the input's fault. Bad input is `monitor.InputError`."""

import errno


class RunError(Exception):
    """The disk or the cluster failed. The message names the cause and what to do about it."""


def is_disk_full(error: OSError) -> bool:
    return error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
