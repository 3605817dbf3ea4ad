"""The tables, as the steps that make them. Add a step for each change; never edit an old one."""

APPLICATION_ID = 0x66646931  # "fdi1"

MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE facts (key TEXT PRIMARY KEY, value) WITHOUT ROWID;

    -- The monitors that the checkpoints were made with.
    CREATE TABLE monitors (name TEXT PRIMARY KEY, text TEXT NOT NULL);

    -- `position` counts the bytes written so far. `previous` chains a stream's entries, since an
    -- index would cost a page for each stream in each commit.
    CREATE TABLE journal (
        position INTEGER PRIMARY KEY,
        stream INTEGER NOT NULL,
        previous INTEGER NOT NULL,
        kind INTEGER NOT NULL,
        at REAL NOT NULL,
        digest INTEGER,
        body BLOB NOT NULL
    );

    -- `checkpoint` holds the effect of the stream's entries up to `head`. Its monitor has been
    -- the same from `since` on, and `weight` bytes have come after its last keyframe.
    CREATE TABLE streams (
        id INTEGER PRIMARY KEY AUTOINCREMENT,
        monitor TEXT NOT NULL,
        name TEXT NOT NULL,
        head INTEGER NOT NULL DEFAULT 0,
        since INTEGER NOT NULL DEFAULT 0,
        weight INTEGER NOT NULL DEFAULT 0,
        checkpoint BLOB,
        UNIQUE (monitor, name)
    );

    -- Earlier checkpoints: places from which to read the journal, found by the sample clock.
    CREATE TABLE keyframes (
        position INTEGER PRIMARY KEY,
        stream INTEGER NOT NULL,
        t REAL,
        state BLOB NOT NULL
    );
    CREATE INDEX keyframes_by_stream ON keyframes (stream, position, t);

    CREATE TABLE set_aside (at REAL, monitor TEXT, stream TEXT, reason TEXT, checkpoint BLOB);

    CREATE TABLE alarms (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        monitor TEXT NOT NULL,
        stream TEXT NOT NULL,
        kind TEXT NOT NULL,
        state TEXT NOT NULL,
        severity TEXT NOT NULL,
        raised_at REAL NOT NULL,
        cleared_at REAL,
        changed REAL NOT NULL,
        body TEXT NOT NULL
    );
    CREATE INDEX alarms_by_stream ON alarms (monitor, stream, number);
    CREATE INDEX alarms_by_state ON alarms (state, changed);

    CREATE TABLE alarm_counts (monitor TEXT, kind TEXT, raised INT, PRIMARY KEY (monitor, kind));
    CREATE TRIGGER count_alarms AFTER INSERT ON alarms BEGIN
        INSERT INTO alarm_counts VALUES (new.monitor, new.kind, 1)
        ON CONFLICT (monitor, kind) DO UPDATE SET raised = raised + 1;
    END;

    CREATE TABLE audit (
        alarm TEXT NOT NULL REFERENCES alarms (id) ON DELETE CASCADE,
        body TEXT NOT NULL
    );
    CREATE INDEX audit_by_alarm ON audit (alarm);

    -- The samples around an alarm are read from the journal until they are copied, once `due`.
    CREATE TABLE evidence (
        alarm TEXT PRIMARY KEY REFERENCES alarms (id) ON DELETE CASCADE,
        stream INTEGER NOT NULL,
        position INTEGER NOT NULL,
        t REAL NOT NULL,
        period REAL NOT NULL,
        signals TEXT NOT NULL,
        due REAL NOT NULL,
        samples BLOB
    );
    CREATE INDEX evidence_to_copy ON evidence (position, due) WHERE samples IS NULL;

    CREATE TABLE outbox (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        topic TEXT NOT NULL,
        payload BLOB NOT NULL,
        retain INTEGER NOT NULL
    );

    CREATE TABLE rejected (
        number INTEGER PRIMARY KEY,
        at REAL NOT NULL,
        topic TEXT NOT NULL,
        monitor TEXT,
        stream TEXT,
        reason TEXT NOT NULL,
        excerpt TEXT NOT NULL
    );
    """,
)
