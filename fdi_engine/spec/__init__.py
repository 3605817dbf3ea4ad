"""The monitor file: its sections, and how it is read and written."""
