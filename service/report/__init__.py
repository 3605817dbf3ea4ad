"""What a monitor can do and what it found in a recording, as text and as a page."""
