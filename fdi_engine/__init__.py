"""Streaming fault detection and isolation."""
