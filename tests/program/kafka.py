"""librdkafka's mock cluster, on loopback."""
import contextlib
import ctypes
import json

from harness import tool


class Cluster:
    def __init__(self, brokers=1):
        self.library = library = ctypes.CDLL("librdkafka.so.1")
        for name in ("conf_new", "new", "mock_cluster_new"):
            getattr(library, f"rd_kafka_{name}").restype = ctypes.c_void_p
        library.rd_kafka_mock_cluster_bootstraps.restype = ctypes.c_char_p
        conf = ctypes.c_void_p(library.rd_kafka_conf_new())
        library.rd_kafka_conf_set_log_cb(conf, None)
        self.client = ctypes.c_void_p(library.rd_kafka_new(0, conf, None, 0))
        self.handle = ctypes.c_void_p(library.rd_kafka_mock_cluster_new(self.client, brokers))
        self.brokers = library.rd_kafka_mock_cluster_bootstraps(self.handle).decode()
        self.url = f"{self.brokers}/flows"

    def close(self):
        self.library.rd_kafka_mock_cluster_destroy(self.handle)
        self.library.rd_kafka_destroy(self.client)

    @contextlib.contextmanager
    def outage(self):
        self.library.rd_kafka_mock_broker_set_down(self.handle, 1)
        yield
        self.library.rd_kafka_mock_broker_set_up(self.handle, 1)

    def call(self, name, *args):
        getattr(self.library, f"rd_kafka_mock_{name}")(self.handle, *args)

    def records(self):
        return list(map(json.loads, tool("kcat", "-Cqe", "-b", self.brokers, "-t", "flows")
                        .splitlines()))
