"""Every metric, with its labels and meaning."""

from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily

_STREAM = "monitor stream"
_READING = "monitor stream name unit"

# Those that give a field of the service's health.
OWN = {
    "messages_total": ("messages", "Messages taken, good or bad."),
    "messages_rejected_total": ("rejected", "Messages that could not be read."),
    "messages_redelivered_total": ("redelivered", "Messages that the journal held already."),
    "messages_retained_total": ("retained", "Retained messages, which are ignored."),
    "commits_total": ("commits", "Commits to the store."),
    "commit_seconds_total": ("commit_seconds", "Time spent in commits."),
    "store_bytes": ("store_bytes", "Size of the store."),
    "store_writable": ("store_writable", "Whether the store takes writes."),
    "damaged_checkpoints_total": ("damaged_checkpoints", "Checkpoints that could not be read."),
    "outbox_messages": ("outbox", "Messages that the broker has yet to take."),
    "mqtt_subscribed": ("subscribed", "Whether the service is subscribed at its broker."),
    "mqtt_connections_total": ("connections", "Connections made to the broker."),
    "mqtt_sessions_lost_total": ("sessions_lost", "Times that the broker had lost its queue."),
}
_LABELLED = {
    **{name: ("", meaning) for name, (_, meaning) in OWN.items()},
    "ready": ("", "Whether the service can take samples."),
    "problems": ("", "Problems for the operator, which /api/v1/health lists."),
    "metric_streams_omitted": ("", "Streams that lack some or all of their own series."),
    "streams": ("monitor status", "Streams by status."),
    "samples_total": ("monitor", "Samples accepted and processed."),
    "samples_dropped_total": ("monitor reason", "Samples that alignment dropped."),
    "gaps_total": ("monitor", "Runs of periods with no sample."),
    "missed_periods_total": ("monitor", "Periods with no sample."),
    "clock_restarts_total": ("monitor", "Times that a stream's clock went back."),
    "alarms_raised_total": ("monitor kind", "Alarms raised, however short."),
    "alarms_open": ("monitor kind state", "Alarms that are not closed."),
    "stream_status": (f"{_STREAM} status", "1, with the stream's present status."),
    "stream_samples_total": (_STREAM, "Samples accepted and processed."),
    "stream_rejected_total": (_STREAM, "Messages that could not be read."),
    "stream_last_message_timestamp_seconds": (_STREAM, "When the last good message arrived."),
    "alarm_active": (f"{_STREAM} kind", "Whether an alarm is active, in whatever state."),
    "alarm_annunciated": (
        f"{_STREAM} kind cause severity",
        "1 for each active alarm that is neither shelved nor out of service.",
    ),
    "alarm_returned_timestamp_seconds": (
        f"{_STREAM} kind cause severity",
        "When the latest alarm that nobody has acknowledged cleared.",
    ),
    "suspect_rank": (f"{_STREAM} suspect", "The suspects of the active fault alarm; 1 is best."),
    "statistic_ratio": (f"{_STREAM} statistic", "A statistic divided by its threshold."),
    "parameter_estimate": (_READING, "The estimate of a parameter."),
    "parameter_uncertainty": (_READING, "The standard deviation of an estimate."),
    "parameter_forgetting": (_READING, "The forgetting factor of an estimator."),
    "parameter_excitation": (_READING, "How well the data excites an estimator."),
}

Family = CounterMetricFamily | GaugeMetricFamily


def empty_families() -> dict[str, Family]:
    return {
        name: (CounterMetricFamily if name.endswith("_total") else GaugeMetricFamily)(
            f"fdi_{name}", meaning, labels=labels.split()
        )
        for name, (labels, meaning) in _LABELLED.items()
    }
