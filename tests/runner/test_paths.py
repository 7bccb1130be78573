import pytest

import runner
from tests.runner.harness import ramp


@pytest.mark.parametrize(
    "command",
    [
        "sweep ramp.toml --out s3://bucket/x",
        "pave ramp.toml --out gs://bucket/x",
        "sweep ramp.toml --out simplecache::s3://bucket/x",
        "sweep ramp.toml --scheduler-file s3://bucket/x",
        "check ramp.toml --plot s3://bucket/x.png",
        "init dose --out file:///x.toml",
        "table s3://bucket/x",
        "plot . --out s3://bucket/x.png",
    ],
)
def test_a_url_is_refused(command, cli, ramp_file):
    status, _, err = cli(*command.split())
    assert (status, "a URL" in err) == (2, True)
    assert list(ramp_file.parent.iterdir()) == [ramp_file]


def test_a_url_is_refused_in_python(client, monkeypatch, tmp_path):
    monkeypatch.chdir(tmp_path)
    for call in (runner.load, runner.read_experiment, lambda url: runner.pave(ramp(), client, out=url)):
        with pytest.raises(runner.InputError, match="a URL"):
            call("s3://bucket/x")


def test_a_tilde_is_the_home_folder(cli, client, address, monkeypatch, ramp_file, tmp_path):
    (home := tmp_path / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    ramp_file.rename(home / "ramp.toml")
    runner.sweep("~/ramp.toml", client, out="~/out", samples=1)
    assert cli("sweep", "~/ramp.toml", "--out=~/out", "--samples", 2, "--scheduler", address).status == 0
    assert len(runner.load("~/out")) == len(runner.load(home / "out")) == 4
    assert cli("init", "dose", "--out=~/dose.toml").status == cli("table", "~/out").status == 0
    assert list(tmp_path.iterdir()) == [home]
