"""An S3-compatible server and a standalone Spark cluster, on loopback."""

import re
import socket
import threading
from contextlib import ExitStack, contextmanager

from bench.ours import spark_program
from support import downloads
from support.data import SHORT_LIVED_JVM
from support.processes import started, wait_for


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


class S3:
    """Records its requests' paths and queries, and answers 503 to those that match `busy`."""

    def __init__(self):
        import boto3
        from botocore.config import Config
        from moto.server import DomainDispatcherApplication, create_backend_app
        from werkzeug.serving import make_server

        self.requests, self.busy = [], None
        self._app = DomainDispatcherApplication(create_backend_app)
        self.server = make_server("127.0.0.1", 0, self._answer, threaded=True)
        threading.Thread(target=self.server.serve_forever, daemon=True).start()
        endpoint = f"http://127.0.0.1:{self.server.port}"
        self.client = boto3.client(
            "s3",
            "us-east-1",
            endpoint_url=endpoint,
            aws_access_key_id="dummy",
            aws_secret_access_key="dummy",
            config=Config(proxies={}, s3={"addressing_style": "path"}),
        )
        self.environment = {  # for Arrow
            "AWS_ENDPOINT_URL_S3": endpoint,
            "AWS_ACCESS_KEY_ID": "dummy",
            "AWS_SECRET_ACCESS_KEY": "dummy",
            "AWS_DEFAULT_REGION": "us-east-1",
            "AWS_EC2_METADATA_DISABLED": "true",
        }
        connector = {
            "endpoint": endpoint,
            "path.style.access": "true",
            "aws.credentials.provider": "org.apache.hadoop.fs.s3a.SimpleAWSCredentialsProvider",
            "access.key": "dummy",
            "secret.key": "dummy",
            "endpoint.region": "us-east-1",
            "change.detection.mode": "none",
            "attempts.maximum": 1,
            "retry.limit": 1,
            "retry.throttle.limit": 1,
        }
        self.settings = {f"spark.hadoop.fs.s3a.{name}": value for name, value in connector.items()}

    def close(self):
        self.busy = None
        for bucket in (one["Name"] for one in self.client.list_buckets()["Buckets"]):
            for key in self.keys(bucket):  # moto's servers share their buckets
                self.client.delete_object(Bucket=bucket, Key=key)
        self.server.shutdown()

    def _answer(self, environment, respond):
        self.requests.append(request := "{PATH_INFO}?{QUERY_STRING}".format(**environment))
        if self.busy and re.search(self.busy, f"{environment['REQUEST_METHOD']} {request}"):
            respond("503 Slow Down", [("Content-Length", "0")])
            return []
        return self._app(environment, respond)

    def keys(self, bucket, prefix=""):
        found = self.client.list_objects_v2(Bucket=bucket, Prefix=prefix)
        return [entry["Key"] for entry in found.get("Contents", [])]

    def get(self, bucket, key):
        return self.client.get_object(Bucket=bucket, Key=key)["Body"].read()


def s3_for_spark(monkeypatch):
    """A server with the bucket `shop`, and with the jars and settings that S3A needs."""
    for name, value in downloads.spark_release("4.1").items():
        monkeypatch.setenv(name, value)
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    jars = downloads.jars(downloads.S3A, alone=[downloads.CLOUD_COMMITTERS])
    server = S3()
    server.client.create_bucket(Bucket="shop")
    server.settings["spark.driver.extraJavaOptions"] = SHORT_LIVED_JVM
    # As local: URIs, which Spark does not copy to the executors. The AWS bundle has 600 MB.
    server.jars = ["--jars", ",".join(f"local:{jar}" for jar in jars)]
    return server


@contextmanager
def standalone(folder):
    """A master's address, and the processes of its two workers.

    Those have different addresses, since Spark speculates only on another host.
    """
    port = free_port()
    address, log = f"spark://127.0.0.1:{port}", folder / "cluster.log"
    with ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def daemon(name, host, *arguments):
            command = [
                *("env", "SPARK_DAEMON_JAVA_OPTS=-Dspark.master.rest.enabled=false"),
                *spark_program("spark-class"),
                f"org.apache.spark.deploy.{name.lower()}.{name}",
                *("--host", host, "--webui-port", 0, *arguments),
            ]
            return stack.enter_context(started(list(map(str, command)), output))

        master = daemon("Master", "127.0.0.1", "--port", port)
        size = "--cores", 1, "--memory", "2g"
        workers = [
            daemon("Worker", host, *size, "--work-dir", folder / host, address)
            for host in ("127.0.0.1", "127.0.0.2")
        ]
        wait_for(lambda: log.read_text().count("Successfully registered") == 2, master)
        yield address, workers
