"""The way from messages to alarms, with no I/O, thread or clock of its own."""
