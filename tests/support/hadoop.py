"""Hadoop's real daemons on loopback: HDFS, and YARN with two node managers."""

import shlex
import subprocess
from contextlib import ExitStack, contextmanager
from pathlib import Path

from support import downloads
from support.data import program
from support.processes import started, wait_for
from support.services import free_port

_HDFS, _YARN = "org.apache.hadoop.hdfs.server", "org.apache.hadoop.yarn.server"
_OPENS = [f"--add-opens=java.base/java.{package}=ALL-UNNAMED" for package in ("lang", "nio")]


class Hadoop:
    """Its `folder` is what HADOOP_CONF_DIR names."""

    def __init__(self, folder, stack):
        self.folder, self._stack = folder, stack
        self.address = f"hdfs://127.0.0.1:{free_port()}"
        self.node_managers, self._daemons = [], []
        for name in ("cluster", "node"):  # the minicluster's jar has no pages for YARN
            (folder / "webapps" / name).mkdir(parents=True)
        (folder / "log4j.properties").write_text(
            "log4j.rootLogger=INFO,log\nlog4j.appender.log=org.apache.log4j.ConsoleAppender\n"
            "log4j.appender.log.target=System.err\n"
            "log4j.appender.log.layout=org.apache.log4j.SimpleLayout\n"
        )

    def start_hdfs(self):
        listeners = ("namenode.http-address", "datanode.address", "datanode.ipc.address")
        self._write(
            "core-site", {"fs.defaultFS": self.address, "hadoop.tmp.dir": self.folder / "data"}
        )
        self._write(
            "hdfs-site",
            {
                "dfs.replication": 1,
                "dfs.datanode.hostname": "127.0.0.1",
                "dfs.namenode.datanode.registration.ip-hostname-check": "false",
                **{f"dfs.{name}": "127.0.0.1:0" for name in (*listeners, "datanode.http.address")},
            },
        )
        self.run(f"{_HDFS}.namenode.NameNode", "-format")
        name_node = self._daemon(f"{_HDFS}.namenode.NameNode")
        data_node = self._daemon(f"{_HDFS}.datanode.DataNode")
        self._wait_for("Successfully sent block report", 1)
        _require_loopback(name_node, data_node)

    def start_yarn(self):
        services = ("", "scheduler.", "resource-tracker.", "admin.", "webapp.")
        self.web_port = free_port()
        ports = {name: self.web_port if name == "webapp." else free_port() for name in services}
        node = {
            **{f"{name}address": "127.0.0.1:0" for name in ("", "localizer.", "webapp.")},
            "local-dirs": f"{self.folder}/${{node}}/files",
            "log-dirs": f"{self.folder}/${{node}}/logs",
            "resource.memory-mb": 3072,
            "pmem-check-enabled": "false",
            "vmem-check-enabled": "false",
            "disk-health-checker.enable": "false",
            "env-whitelist": "JAVA_HOME,PATH,LANG,SPARK_LOCAL_IP",
        }
        self._write(
            "yarn-site",
            {f"yarn.resourcemanager.{name}address": f"127.0.0.1:{at}" for name, at in ports.items()}
            | {f"yarn.nodemanager.{name}": value for name, value in node.items()}
            | {"yarn.scheduler.minimum-allocation-mb": 256, "yarn.webapp.ui2.enable": "false"},
        )
        queues = {"root.queues": "default", "root.default.capacity": 100}
        queues["maximum-am-resource-percent"] = 1
        self._write(
            "capacity-scheduler",
            {f"yarn.scheduler.capacity.{name}": value for name, value in queues.items()},
        )
        manager = self._daemon(f"{_YARN}.resourcemanager.ResourceManager")
        self.node_managers = [
            self._daemon(f"-Dnode={name}", f"{_YARN}.nodemanager.NodeManager") for name in "ab"
        ]
        self._wait_for("Registered with ResourceManager as", 2)
        _require_loopback(manager, *self.node_managers)

    def dfs(self, *arguments):
        return self.run("org.apache.hadoop.fs.FsShell", *arguments)

    def write_hdfs_script(self, path):
        """A stand-in for `hdfs dfs`, which Hadoop's jars do not bring."""
        shell = shlex.join(map(str, self._java("org.apache.hadoop.fs.FsShell")))
        path.write_text(f'#!/bin/sh\nshift\nexec {shell} "$@"\n')
        path.chmod(0o755)

    def yarn(self, command, *arguments):
        if command == "application":
            arguments = (command, *arguments)
        return self.run(f"org.apache.hadoop.yarn.client.cli.{command.title()}CLI", *arguments)

    def container_logs(self, application):
        files = self.folder.glob(f"*/logs/{application}/*/std*")
        return "".join(file.read_text(errors="replace") for file in files)

    def run(self, *arguments):
        done = subprocess.run(self._java(*arguments), capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    def _java(self, *arguments):
        """With an empty environment, so that containers inherit nothing of the tests' Python."""
        java = Path(program("java")).resolve()
        jars = downloads.jars(downloads.MINICLUSTER, *downloads.FOR_MINICLUSTER)
        return [
            *("env", "-i", "PATH=/usr/bin:/bin", f"JAVA_HOME={java.parents[1]}", "LANG=C.UTF-8"),
            "SPARK_LOCAL_IP=127.0.0.1",
            *(java, "-Xmx384m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", *_OPENS),
            *("-cp", ":".join(map(str, [self.folder, *jars])), *map(str, arguments)),
        ]

    def _daemon(self, *arguments):
        log = self._stack.enter_context((self.folder / "daemons.log").open("a"))
        self._daemons.append(self._stack.enter_context(started(self._java(*arguments), log)))
        return self._daemons[-1]

    def _wait_for(self, words, times):
        def is_logged():
            log = (self.folder / "daemons.log").read_text()
            assert all(daemon.poll() is None for daemon in self._daemons), log[-3000:]
            return log.count(words) >= times

        wait_for(is_logged, self._daemons[-1])

    def _write(self, name, settings):
        properties = "".join(
            f"<property><name>{name}</name><value>{value}</value></property>"
            for name, value in settings.items()
        )
        (self.folder / f"{name}.xml").write_text(f"<configuration>{properties}</configuration>")


def _require_loopback(*processes):
    for socket in (socket for process in processes for socket in process.net_connections()):
        assert socket.laddr.ip.endswith("127.0.0.1"), socket


@contextmanager
def hadoop(folder, with_yarn=False):
    """A new, empty cluster."""
    with ExitStack() as stack:
        (cluster := Hadoop(folder, stack)).start_hdfs()
        if with_yarn:
            cluster.start_yarn()
        yield cluster
