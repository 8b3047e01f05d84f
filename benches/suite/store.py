"""A MinIO server on loopback, with made-up keys and a bucket that is kept between runs."""

import os
import socket
import subprocess
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from http.client import HTTPConnection
from pathlib import Path

from pyarrow import fs  # type: ignore[import, unused-ignore]

from inputs import Input
from measure import warm
from proxy import LOOPBACK
from tools import SuiteError, log, program

ACCESS_KEY = "benchkey"
SECRET_KEY = "benchsecret"
REGION = "us-east-1"
BUCKET = "bench"
START_SECONDS = 60


def client_environment(port: int) -> dict[str, str]:
    """What fadi needs to reach the store, or a proxy in front of it, at `port`."""
    return {
        "AWS_ACCESS_KEY_ID": ACCESS_KEY,
        "AWS_SECRET_ACCESS_KEY": SECRET_KEY,
        "AWS_REGION": REGION,
        "AWS_ENDPOINT_URL": f"http://{LOOPBACK}:{port}",
    }


class Store:
    """A running server."""

    def __init__(self, port: int, objects: Path) -> None:
        self.port = port
        self._objects = objects
        # pyarrow's AWS library may otherwise ask the cloud's metadata service for settings.
        os.environ["AWS_EC2_METADATA_DISABLED"] = "true"
        try:
            self._client = fs.S3FileSystem(
                access_key=ACCESS_KEY,
                secret_key=SECRET_KEY,
                region=REGION,
                scheme="http",
                endpoint_override=f"{LOOPBACK}:{port}",
                allow_bucket_creation=True,
                request_timeout=START_SECONDS,
            )
            self._client.create_dir(BUCKET)
        finally:
            del os.environ["AWS_EC2_METADATA_DISABLED"]

    def publish(self, source: Input) -> str:
        """Upload what is missing or out of date, and return the input's URL."""
        (path,) = source.paths
        prefix = f"{BUCKET}/{_prefix(source)}"
        listing = self._client.get_file_info(fs.FileSelector(prefix, allow_not_found=True))
        uploaded = {entry.base_name: entry.mtime_ns for entry in listing}
        due = [f for f in source.files() if uploaded.get(f.name, 0) < f.stat().st_mtime_ns]
        if due:
            log(f"uploading {path}")
        for file in due:
            fs.copy_files(str(file), f"{prefix}/{file.name}", destination_filesystem=self._client)
        return f"s3://{prefix}/{'' if path.is_dir() else path.name}"

    def warm(self, source: Input) -> None:
        """Read the server's copy of an input into the page cache."""
        folder = self._objects / BUCKET / _prefix(source)
        warm([file for file in folder.rglob("*") if file.is_file()])


@contextmanager
def serving(folder: Path) -> Iterator[Store]:
    """Run MinIO on the state in `folder` for the length of a `with` block."""
    objects, certificates, output = folder / "objects", folder / "certs", folder / "server.log"
    objects.mkdir(parents=True, exist_ok=True)
    port = _free_port()
    command = [program("minio"), "server", str(objects), "--address", f"{LOOPBACK}:{port}"]
    settings = {
        "MINIO_ROOT_USER": ACCESS_KEY,
        "MINIO_ROOT_PASSWORD": SECRET_KEY,
        "MINIO_UPDATE": "off",
        "MINIO_BROWSER": "off",
        "MINIO_CALLHOME_ENABLE": "off",
        # Its background scan would take processor time from whichever run it fell in.
        "MINIO_SCANNER_SPEED": "slowest",
    }
    with output.open("w") as sink:
        server = subprocess.Popen(
            [*command, "--certs-dir", str(certificates)],
            env=os.environ | settings,
            stdout=sink,
            stderr=sink,
        )
    try:
        deadline = time.monotonic() + START_SECONDS
        while not _is_ready(port):
            if server.poll() is not None or time.monotonic() > deadline:
                raise SuiteError(f"MinIO did not start: see {output}")
            time.sleep(0.1)
        yield Store(port, objects)
    finally:
        server.terminate()
        server.wait()


def _prefix(source: Input) -> str:
    return source.paths[0].name.replace(".", "-")


def _free_port() -> int:
    with socket.create_server((LOOPBACK, 0)) as probe:
        return int(probe.getsockname()[1])


def _is_ready(port: int) -> bool:
    with suppress(OSError), closing(HTTPConnection(LOOPBACK, port, timeout=1)) as connection:
        connection.request("GET", "/minio/health/cluster")
        return connection.getresponse().status == 200
    return False
