"""Sweeps on real dask processes that are killed, frozen and misconfigured."""

import datetime
import os
import pickle
import resource
import shutil
import signal
import subprocess

import pandas as pd
import psutil
import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Client

import runner
from tests.runner.harness import (
    EXPERIMENTS,
    ROOT,
    assert_same_rows,
    faults,
    finish,
    ramp,
    snapshot,
    wait_for,
    wait_for_rows,
)

pytestmark = pytest.mark.slow

IMPATIENT = {"DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": "3s"}


@pytest.fixture
def out(tmp_path, ramp_file):
    return tmp_path / "results" / "ramp"


@pytest.fixture
def gate(tmp_path):
    return tmp_path / "gate"


def wait_at(gate, pid="*"):
    wait_for(lambda: any(gate.parent.glob(f"gate.{pid}")), "a worker to reach the gate")


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_worker_is_killed_and_another_joins_late(processes, out, gate, undisturbed):
    _, file, address = processes.scheduler()
    doomed = processes.worker(address, "--name", "doomed", env=faults(gate=gate))
    sweep = processes.runner("sweep", "ramp.toml", "--scheduler-file", file)
    wait_at(gate, doomed.pid)
    wait_for_rows(out)
    doomed.kill()
    processes.worker(address, "--name", "late")
    finish(sweep)
    assert_same_rows(pd.read_parquet(out), runner.load(undisturbed))
    assert set(pd.read_parquet(out).worker) == {"doomed", "late"}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGTERM, signal.SIGINT])
def test_a_stopped_client_leaves_no_workers_and_resumes(number, processes, cli, address, out, gate, undisturbed):
    sweep = processes.runner("sweep", "ramp.toml", "--workers", 1, "--restart", env=faults(gate=gate))
    wait_at(gate)
    wait_for_rows(out)
    workers = psutil.Process(sweep.pid).children(recursive=True)
    sockets = [c for process in [psutil.Process(sweep.pid), *workers] for c in process.net_connections()]
    assert {c.laddr.ip for c in sockets if c.status == psutil.CONN_LISTEN} == {"127.0.0.1"}
    status, _, err = cli("sweep", "ramp.toml", "--restart")
    assert (status, "in use" in err) == (2, True)

    sweep.send_signal(number)
    _, err = finish(sweep, -number if number == signal.SIGKILL else 130)
    assert number == signal.SIGKILL or err.endswith("    runner sweep ramp.toml --workers 1\n")
    wait_for(lambda: all(map(has_ended, workers)), "the workers to end")
    saved = pd.read_parquet(out)
    assert 0 < len(saved) <= 60

    assert cli("sweep", "ramp.toml", "--scheduler", address).status == 0
    assert_same_rows(pd.read_parquet(out), runner.load(undisturbed))
    assert len(saved.merge(pd.read_parquet(out))) == len(saved)


def test_threaded_workers_change_no_row(processes, client):
    # Near 0 the verdict needs more bits, so the threads want different precisions at the same time.
    tables = ramp(
        samples=40,
        parameters={"u": {"loguniform": [1e-40, 1e-5]}},
        initial={"x": 1},
        dynamics={"x": "u*x"},
        properties={"grows": "F[0,1] x > 1 + 1e-45"},
    )
    expected = runner.sweep(tables, client)
    assert expected.precision_bits.nunique() > 1
    _, _, address = processes.scheduler()
    processes.worker(address, threads=4)
    with Client(address, set_as_default=False) as threaded:
        threaded.wait_for_workers(1, timeout=120)
        assert_same_rows(runner.sweep(tables, threaded), expected)
        assert threaded.submit(sum, [1, 2]).result() == 3


def write_certificate(path):
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "dask")])
    now, day = datetime.datetime.now(datetime.UTC), datetime.timedelta(days=1)
    certificate = x509.CertificateBuilder(name, name, key.public_key(), 1, now - day, now + day)
    pem = serialization.Encoding.PEM
    path.write_bytes(
        key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        + certificate.sign(key, hashes.SHA256()).public_bytes(pem)
    )


def test_tls_and_the_address_come_from_dasks_configuration(processes, out, undisturbed, tmp_path):
    write_certificate(pem := tmp_path / "dask.pem")
    keys = ["CA_FILE", "CLIENT__CERT", "SCHEDULER__CERT", "WORKER__CERT"]
    tls = {f"DASK_DISTRIBUTED__COMM__TLS__{key}": str(pem) for key in keys}
    tls["DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION"] = "True"
    _, _, address = processes.scheduler("--protocol", "tls", env=tls)
    processes.worker(address, env=tls)
    _, err = finish(processes.runner("sweep", "ramp.toml", "--scheduler", address, env=IMPATIENT), 1)
    assert "TLS" in err
    finish(processes.runner("sweep", "ramp.toml", env=tls | {"DASK_SCHEDULER_ADDRESS": address}))
    assert_same_rows(pd.read_parquet(out), runner.load(undisturbed))
    assert pd.read_parquet(out).worker.str.startswith("tls://").all()


def test_a_job_that_kills_workers_is_isolated_and_can_be_retried(processes, cli, address, out, undisturbed):
    expected = runner.load(undisturbed).query("property == 'first' and sample < 8")
    arguments = ["sweep", "ramp.toml", "--property", "first", "--samples", 8]
    table, err = finish(processes.runner(*arguments, "--workers", 2, env=faults(poison=expected.u[5])))
    assert "0+0+1" in table
    assert "--retry-aborted" in err
    rows = runner.load(out)
    assert list(rows.verdict) == [*expected.verdict[:5], "Unknown", *expected.verdict[6:]]
    assert (rows.cause[5], rows.reason[5]) == ("Aborted", "worker_died")
    assert cli(*arguments, "--retry-aborted", "--scheduler", address).status == 0
    assert_same_rows(runner.load(out), expected)


def test_a_bug_in_a_worker_is_not_passed_off_as_aborted(processes, out):
    sweep = processes.runner("sweep", "ramp.toml", "--workers", 1, env=faults(bug="a planted bug"))
    assert "a planted bug" in sweep.communicate(timeout=120)[1]
    assert (sweep.returncode, len(runner.load(out))) == (1, 0)


@pytest.mark.parametrize("fault", ["cannot import stl-runner", "runs another version"])
def test_a_worker_with_the_wrong_installation_is_named(fault, processes, cli, out, tmp_path):
    site = tmp_path / "site"
    shutil.copytree(ROOT / "monitor", site / "monitor", ignore=shutil.ignore_patterns("__pycache__"))
    with (site / "monitor" / "__init__.py").open("a") as source:
        source.write("# another commit\n")
    if "import" in fault:
        (site / "runner.py").write_text("raise ModuleNotFoundError('No module named runner')")
    env = {"PYTHONPATH": f"{site}:{ROOT}"}
    _, _, address = processes.scheduler(env=env)
    processes.worker(address, "--name", "odd-one", env=env)
    status, _, err = cli("sweep", "ramp.toml", "--scheduler", address)
    assert (status, f"(odd-one) {fault}" in err) == (1, True)
    assert len(runner.load(out)) == 0


def test_a_worker_on_another_python_is_refused_whenever_it_joins(processes, cli, out, undisturbed):
    shutil.copytree(undisturbed, out)
    _, _, address = processes.scheduler()
    early = processes.runner("sweep", "ramp.toml", "--restart", "--scheduler", address)
    with Client(address, set_as_default=False) as client:
        wait_for(lambda: client.sync(client.scheduler.adaptive_target), "the first tasks")
    processes.worker(address, "--name", "odd-one", env=faults(python="3.99.1"))
    assert "(odd-one) runs Python 3.99.1" in finish(early, 1)[1]
    status, _, err = cli("sweep", "ramp.toml", "--restart", "--scheduler", address)
    assert (status, "(odd-one) runs Python 3.99.1" in err) == (1, True)
    assert snapshot(out) == snapshot(undisturbed)


def test_no_bytecode_goes_to_a_worker(client, monkeypatch):
    """It would crash another version of Python. Unlike dask's pickler, the plain one cannot send any."""
    sent, send = [], client.map
    monkeypatch.setattr(client, "map", lambda *call, **options: sent.append(call) or send(*call, **options))
    runner.sweep(ramp(samples=1), client)
    assert pickle.loads(pickle.dumps(sent))


def test_an_adaptive_cluster_sees_enough_work_to_grow(processes, out):
    _, _, address = processes.scheduler()
    processes.worker(address, env=faults(delay=0.02))
    processes.runner("sweep", "ramp.toml", "--samples", 100_000, "--scheduler", address)
    with Client(address, set_as_default=False) as client:
        wait_for(lambda: client.sync(client.scheduler.adaptive_target) > 1, "a call for more workers", seconds=60)


def test_a_local_worker_does_not_wait_on_its_standard_input(processes):
    """On Windows, a thread that does so hangs imports."""
    _, _, address = processes.scheduler()
    worker = processes.start("runner.cluster.local_worker", os.getpid(), stdin=subprocess.PIPE)
    with worker.stdin as pipe:
        pipe.write(f"alone {address}\n")
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(1, timeout=60)
        assert set(runner.sweep(ramp(samples=2), client).worker) == {"alone"}


@pytest.mark.parametrize("number", [signal.SIGKILL, signal.SIGSTOP])
def test_a_lost_scheduler_is_an_error_and_the_rows_are_kept(number, processes, out, gate):
    scheduler, _, address = processes.scheduler()
    processes.worker(address, env=faults(gate=gate))
    sweep = processes.runner("sweep", "ramp.toml", "--scheduler", address, env=IMPATIENT)
    wait_at(gate)
    wait_for_rows(out)
    scheduler.send_signal(number)
    err = finish(sweep, 1)[1]
    assert f"lost the scheduler at {address}" in err
    assert err.endswith("run the same command to go on.\n")
    assert len(pd.read_parquet(out)) > 0


def test_local_workers_that_cannot_start_are_an_error(processes, out, tmp_path):
    (tmp_path / "broken.py").write_text("import os; print('no luck', flush=True); os._exit(3)")
    env = {"DASK_DISTRIBUTED__WORKER__PRELOAD": repr([str(tmp_path / "broken.py")])}
    assert "no luck" in finish(processes.runner("sweep", "ramp.toml", "--workers", 2, env=env), 1)[1]


def test_a_full_disk_is_named_and_loses_nothing(processes, address, out, undisturbed):
    shutil.copytree(undisturbed, out)
    size = (out / "part-000000.parquet").stat().st_size

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))

    arguments = ["sweep", "ramp.toml", "--samples", 200, "--scheduler", address]
    assert "full" in finish(processes.runner(*arguments, preexec_fn=limit_file_size), 1)[1]
    assert len(pd.read_parquet(out).merge(runner.load(undisturbed))) == 120


def test_a_clean_run_prints_the_table_and_no_noise(processes, out):
    table, err = finish(processes.runner("sweep", "ramp.toml", "--samples", 5))
    assert table.startswith("property")
    assert [line for line in err.splitlines() if "Valid" not in line] == ["The rows are in results/ramp"]


def test_one_worker_compiles_and_the_user_is_told(processes, out, tmp_path):
    arguments = ["sweep", "ramp.toml", "--arithmetic", "auto", "--workers", 2]
    _, err = finish(processes.runner(*arguments, env=faults(cache=tmp_path / "cache")))
    assert err.count("Compiling") == 1
    assert (tmp_path / "cache").read_text() == "compiled\n"


def test_the_user_is_told_of_the_kernel_for_switched_models(processes, ramp_file, tmp_path):
    ramp_file.write_text(ramp_file.read_text().replace('x = "u"', 'x = "u*step(t - 0.1)"'))
    arguments = ["sweep", "ramp.toml", "--arithmetic", "auto", "--workers", 1, "--samples", 2]
    _, err = finish(processes.runner(*arguments, env=faults(cache=tmp_path / "cache")))
    assert err.count("Compiling the kernel for switched models") == 1


def test_a_batch_of_slow_jobs_is_saved_as_it_goes(processes, out):
    processes.runner("sweep", "ramp.toml", "--samples", 5000, "--workers", 1, env=faults(delay=1))
    wait_for_rows(out)
    assert 0 < len(pd.read_parquet(out)) < 100  # The first batch asks for 2,500 jobs.


IN_THREADS = """
import sys
from distributed import Client
import runner

local = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
with Client(processes=False, protocol="tcp", n_workers=1, threads_per_worker=4, **local) as client:
    runner.sweep(sys.argv[1], client, out="threads", samples=40)
"""


def test_four_threads_of_the_clients_own_process_give_the_same_rows(processes, client, tmp_path):
    """In a new process, so that the threads are the first to import numba, and do so together."""
    file = EXPERIMENTS / "rotation.toml"
    expected = runner.sweep(file, client, samples=40)
    (tmp_path / "in_threads.py").write_text(IN_THREADS)
    finish(processes.start("in_threads", file, stderr=subprocess.PIPE))
    assert_same_rows(runner.load(tmp_path / "threads"), expected)


def test_a_paused_worker_is_reported_and_another_can_take_over(processes, out, tmp_path, undisturbed):
    _, file, address = processes.scheduler()
    cramped = processes.worker(address, "--name", "cramped", "--memory-limit", "20MB")
    with (tmp_path / "err").open("w") as err:
        sweep = processes.start("runner", "sweep", "ramp.toml", "--scheduler-file", file, stderr=err)
    wait_for(lambda: "paused" in (tmp_path / "err").read_text(), "the report")
    cramped.kill()
    processes.worker(address)
    assert sweep.wait(timeout=120) == 0
    (report,) = (line for line in (tmp_path / "err").read_text().splitlines() if "paused" in line)
    assert all(words in report for words in ("(cramped)", "of its 19.07 MiB", "--memory-limit"))
    assert_same_rows(runner.load(out), runner.load(undisturbed))


def test_each_run_is_told_once_that_the_workers_cannot_load_the_filter(processes, out, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "numba.py").write_text("raise ImportError('needs another NumPy')")
    _, file, address = processes.scheduler()
    for _ in range(2):
        processes.worker(address, env={"PYTHONPATH": os.pathsep.join([str(tmp_path / "site"), str(ROOT)])})
    for samples in (20, 40):
        arguments = ["sweep", "ramp.toml", "--arithmetic", "auto", "--samples", samples, "--scheduler-file", file]
        assert finish(processes.runner(*arguments))[1].count("ImportError: needs another NumPy") == 1
    rows = runner.load(out).query("property == 'first'")
    assert (list(rows.verdict == "Valid"), set(rows.arithmetic)) == (list(rows.u > 0.5), {"flint"})
