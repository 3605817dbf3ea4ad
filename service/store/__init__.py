"""What outlives the process, in one SQLite file: journal, checkpoints, alarms, outbox."""
