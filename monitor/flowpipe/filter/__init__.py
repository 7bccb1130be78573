def prepare_filter(on_compile=None):
    return False


def filter_is_ready():
    return False
