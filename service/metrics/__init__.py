"""Prometheus metrics, collected when they are asked for."""
