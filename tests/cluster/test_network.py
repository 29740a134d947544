"""A cluster whose parts share only a network: TLS between them, and S3 for the files."""

import pytest
import trustme

from tests.cluster.gate import Gate
from tests.cluster.jobs import rows
from tests.cluster.network import Host, private_network
from tests.cluster.object_store import BUCKET, KEY, SECRET
from tests.cluster.processes import PATIENCE, wait_until

UPLOAD = f"""
import sys, fsspec
store = fsspec.filesystem("s3")
store.mkdir("{BUCKET}")
store.put(sys.argv[1] + "/*.parquet", "{BUCKET}/edges/")
"""
DOWNLOAD = f"""
import fsspec
fsspec.filesystem("s3").get("{BUCKET}/run/predictions", "predictions", recursive=True)
"""
NO_DASHBOARD = ("--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def serve(host: Host, ready: str, *arguments: object, **environment: str):
    """Start a server, and return a function that waits until it has printed `ready`."""
    server = host.start("-m", *arguments, **environment)

    def wait() -> None:
        wait_until(lambda: server.poll() is not None or ready in host.log(server))
        assert server.poll() is None, host.log(server)

    return wait


def succeed(host: Host, process) -> str:
    assert process.wait(PATIENCE) == 0, host.log(process)
    return host.log(process)


@pytest.mark.slow
def test_a_workers_link_is_cut(edges, undisturbed, tmp_path):
    authority = trustme.CA()
    with private_network(tmp_path) as network:
        store = network.add_host("s3", {})

        def add_party(name: str, role: str) -> Host:
            settings = {
                "DASK_DISTRIBUTED__COMM__REQUIRE_ENCRYPTION": "True",
                "DASK_DISTRIBUTED__COMM__TLS__CA_FILE": "ca.pem",
                f"DASK_DISTRIBUTED__COMM__TLS__{role.upper()}__CERT": "own.pem",
                "FSSPEC_S3_ENDPOINT_URL": f"http://{store.address}:9000",
                "AWS_ACCESS_KEY_ID": KEY,
                "AWS_SECRET_ACCESS_KEY": SECRET,
                "AWS_EC2_METADATA_DISABLED": "true",
                "no_proxy": store.address,
            }
            host = network.add_host(name, settings)
            authority.cert_pem.write_to_path(host.home / "ca.pem")
            certificate = authority.issue_cert(host.address).private_key_and_cert_chain_pem
            certificate.write_to_path(host.home / "own.pem")
            return host

        scheduler, client = add_party("scheduler", "scheduler"), add_party("client", "client")
        workers = [add_party(f"worker{number}", "worker") for number in range(3)]
        address, gate = f"tls://{scheduler.address}:8786", Gate(tmp_path / "run").close()

        def dask(host: Host, ready: str, *arguments: object):
            flags = ("--protocol", "tls", "--host", host.address, *NO_DASHBOARD)
            return serve(host, ready, "dask", *arguments, *flags, TEST_GATE=str(tmp_path / "run"))

        worker = ("worker", address, "--nthreads", 1, "--no-nanny", "--preload=tests.cluster.gate")
        for wait in [
            serve(store, "Running on", "moto.server", "--host", store.address, "--port", 9000),
            dask(scheduler, "Scheduler at", "scheduler", "--port", 8786),
            *(dask(host, "Registered to", *worker) for host in workers),
        ]:
            wait()
        succeed(client, client.start("-c", UPLOAD, edges))

        files = (f"s3://{BUCKET}/edges", "--out", f"s3://{BUCKET}/run")
        job = client.start("-m", "tests.cluster.jobs", *files, "--scheduler", address)
        wait_until(lambda: job.poll() is not None or len(set(gate.workers("held"))) == 3)
        network.cut(workers[0])
        gate.open()
        printed = succeed(client, job)
        succeed(client, client.start("-c", DOWNLOAD))

    assert f"The worker at tls://{workers[0].address}:" in printed
    assert "Traceback" not in printed
    assert rows(client.home) == undisturbed
