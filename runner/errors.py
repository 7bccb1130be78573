"""Failures that are not the input's fault. Bad input is `monitor.InputError`."""


class RunError(Exception):
    """The disk or the cluster failed. The message names the cause and what to do about it."""
