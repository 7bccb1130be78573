import numpy as np
import pytest

import runner


@pytest.fixture
def load(tmp_path):
    """An experiment on a model's text, on Flint so that no test waits for the kernel."""

    def load(text, **tables):
        path = tmp_path / "model.xml"
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        return runner.Experiment({"model": path, "solver": {"arithmetic": "flint"}, **tables})

    return load


@pytest.fixture
def check(load):
    """That each expression has tight bounds around its value at a time. None stands for undefined."""

    def check(text, time, values, **tables):
        row = runner.trace(load(text, **tables), [time], show=list(values)).iloc[0]
        for shown, value in values.items():
            bounds = [row[f"{shown}_lo"], row[f"{shown}_hi"]]
            assert np.isnan(bounds).all() if value is None else bounds == pytest.approx([value] * 2, abs=1e-9), shown

    return check
