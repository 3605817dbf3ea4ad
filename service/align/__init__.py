"""From samples as they come to one row for each period."""
