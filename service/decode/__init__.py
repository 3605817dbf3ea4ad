"""From what a device or gateway sends to samples."""
