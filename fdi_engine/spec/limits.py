"""How large a monitor may be. Generous for real use; past a limit the refusal is quick."""

FILE_BYTES = 16 * 2**20
NESTING = 32
# Counted with every alias expanded, so a small file cannot unfold into a huge one.
VALUES = 2_000_000
NAME_LENGTH = 200
SIGNALS = 500
STATES = 200
STAGES = 100
WINDOW = 100_000
STATE_BYTES = 64 * 2**20
