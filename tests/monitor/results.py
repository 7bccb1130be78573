"""Results as tests compare them."""

_TIMES = dict.fromkeys(("seconds", "integrate_seconds", "search_zero_seconds", "propagate_seconds"), 0.0)


def without_times(results):
    return [result._replace(**_TIMES) for result in results]
