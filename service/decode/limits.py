"""How large a message may be. Generous for real use; past a limit the refusal is quick."""

MESSAGE_BYTES = 8 * 2**20
NESTING = 32
BATCH_ROWS = 100_000
# Rows times signals: a batch of sparse samples must not unfold into a huge table.
BATCH_VALUES = 5_000_000
KEYS = 2000
TAGS = 100
NAME_LENGTH = 200
# The year 5138. A larger stamp is in another unit than the one that was stated.
SECONDS = 1e11
