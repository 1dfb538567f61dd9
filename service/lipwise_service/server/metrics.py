"""Prometheus metrics, and the log line of each connection."""

import os
import time

from prometheus_client import CollectorRegistry, Counter, Gauge, Histogram, generate_latest
from prometheus_client.multiprocess import MultiProcessCollector

from lipwise.results import Result
from lipwise.units import Seconds
from lipwise_service.server.logs import log_event

_LAG_BUCKETS = (0.025, 0.05, 0.1, 0.25, 0.3, 0.5, 1, 2.5, 10)


class Metrics:
    """A worker's metrics. Several workers write to a shared folder, and whichever is asked adds them up."""

    def __init__(self) -> None:
        registry = self._registry = CollectorRegistry()

        def gauge(name: str, meaning: str, *labels: str) -> Gauge:
            return Gauge(f"lipwise_{name}", meaning, labels, registry=registry, multiprocess_mode="livesum")

        def counter(name: str, meaning: str, *labels: str) -> Counter:
            return Counter(f"lipwise_{name}", meaning, labels, registry=registry)

        self.workers = gauge("workers", "Worker processes that are serving.")
        self.load = gauge("load_cores", "Cores promised to live connections.")
        meaning = "Of what the fullest worker may promise, the share that it has. Near 1 it refuses callers."
        self.budget_used = Gauge(
            "lipwise_budget_used", meaning, registry=registry, multiprocess_mode="livemax"
        )
        self.open = gauge("open_connections", "Websockets and uploads under way.", "route")
        self.connections = counter("connections", "Websockets and uploads that ended.", "route", "outcome")
        self.audio = counter("audio_seconds", "Audio recognised.", "route")
        self.frames = counter("video_frames", "Frames used, or dropped under overload.", "outcome")
        self.utterances = counter("utterances", "Final results.", "outcome")
        meaning = "How far behind real time live results were made."
        self.lag = Histogram(
            "lipwise_lag_seconds", meaning, ["result"], registry=registry, buckets=_LAG_BUCKETS
        )
        self.workers.set(1)

    def render(self) -> bytes:
        if "PROMETHEUS_MULTIPROC_DIR" not in os.environ:
            return generate_latest(self._registry)
        everyone = CollectorRegistry()
        MultiProcessCollector(everyone)
        return generate_latest(everyone)


class ConnectionMetrics:
    """One connection's counts, for the metrics and for its log line."""

    def __init__(self, metrics: Metrics, route: str, client: str | None) -> None:
        self._metrics, self._route, self._client = metrics, route, client
        self._began = time.monotonic()
        self._audio: Seconds = 0.0
        self._counts = {"frames_used": 0, "frames_dropped": 0, "utterances": 0}
        self._audio_metric = metrics.audio.labels(route)
        metrics.open.labels(route).inc()

    def audio(self, seconds: Seconds) -> None:
        self._audio += seconds
        self._audio_metric.inc(seconds)

    def frame(self, used: bool) -> None:
        outcome = "used" if used else "dropped"
        self._counts[f"frames_{outcome}"] += 1
        self._metrics.frames.labels(outcome).inc()

    def result(self, result: Result, lag: Seconds | None = None) -> None:
        if lag is not None:
            self._metrics.lag.labels("final" if result.is_final else "partial").observe(max(lag, 0))
        if result.is_final:
            self._counts["utterances"] += result.no_match != "no_speech"
            self._metrics.utterances.labels(result.no_match or "recognised").inc()

    def close(self, outcome: str) -> None:
        self._metrics.open.labels(self._route).dec()
        self._metrics.connections.labels(self._route, outcome).inc()
        log_event(
            "connection",
            route=self._route,
            client=self._client,
            outcome=outcome,
            seconds=round(time.monotonic() - self._began, 3),
            audio_seconds=round(self._audio, 3),
            **self._counts,
        )
