"""Simulated plants on a running service, with controls to break and mend them."""
