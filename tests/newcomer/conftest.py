import pytest

import runner
from tests.runner.conftest import address, cli, client  # noqa: F401
from tests.runner.harness import ramp


@pytest.fixture
def write(tmp_path):
    """Writes an experiment file from the lines of its sections, on Flint so that no test waits for the kernel."""

    def write(*lines):
        path = tmp_path / "model.toml"
        path.write_text("\n".join([*lines, "[solver]", 'arithmetic = "flint"']), encoding="utf-8")
        return path

    return write


@pytest.fixture(scope="session")
def swept(client, tmp_path_factory):  # noqa: F811
    """x = u t, so the property holds just where u > level."""
    folder = tmp_path_factory.mktemp("swept")
    tables = ramp(properties={"first": "F[0,1] x > level"}, grid=[{"level": [0.25, 0.5], "width": [0, 0.2]}])
    runner.sweep(tables, client, out=folder, progress=False)
    return folder
