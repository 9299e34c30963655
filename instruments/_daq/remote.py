"""The link to NI's gRPC Device Server."""

from collections.abc import Callable
from typing import Any

import grpc


class Patience(grpc.UnaryUnaryClientInterceptor):  # type: ignore[misc]
    """nidaqmx sets no deadline, so a server that hangs would hang its caller for good."""

    def __init__(self, timeout_s: float) -> None:
        self.timeout_s = timeout_s
        self.waits = False
        """A call waits for a link that is down, until the deadline."""

    def intercept_unary_unary(self, proceed: Callable[..., Any], details: Any, request: Any) -> Any:
        return proceed(details._replace(timeout=self.timeout_s, wait_for_ready=self.waits), request)


def open_channel(address: str, patience: Patience) -> Any:
    options = [
        ("grpc.enable_http_proxy", 0),  # a lab PC's proxy is for the web, and would swallow the connection
        ("grpc.use_local_subchannel_pool", 1),  # or it inherits the back-off of an earlier one that failed
        ("grpc.initial_reconnect_backoff_ms", 100),
        ("grpc.max_reconnect_backoff_ms", 500),
    ]
    return grpc.intercept_channel(grpc.insecure_channel(address, options=options), patience)
