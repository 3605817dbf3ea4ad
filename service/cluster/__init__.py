"""The service on many machines: bridges -> Kafka -> workers -> Kafka -> the API."""
