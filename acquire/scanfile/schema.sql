-- Format 2. docs/scan-file.md explains each column.

CREATE TABLE meta (key TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

CREATE TABLE free_head (samples BLOB NOT NULL);

CREATE TABLE spares (key TEXT PRIMARY KEY, value BLOB NOT NULL, checksum INTEGER NOT NULL);

CREATE TABLE points (
    id INTEGER PRIMARY KEY,
    x_mm REAL NOT NULL,
    y_mm REAL NOT NULL,
    step_mm REAL NOT NULL,
    fine INTEGER NOT NULL,
    state TEXT NOT NULL DEFAULT 'unmeasured',
    attempt_id INTEGER REFERENCES attempts,
    retest TEXT NOT NULL DEFAULT '',
    retest_after INTEGER,
    UNIQUE (x_mm, y_mm)
);

CREATE TABLE attempts (
    id INTEGER PRIMARY KEY,
    point_id INTEGER REFERENCES points,
    purpose TEXT NOT NULL,
    time_s REAL NOT NULL,
    reported_x_mm REAL,
    reported_y_mm REAL,
    fault TEXT,
    reason TEXT
);
CREATE INDEX attempts_by_point ON attempts (point_id);

CREATE TABLE traces (
    attempt_id INTEGER PRIMARY KEY REFERENCES attempts,
    samples BLOB,
    received BLOB,
    checksum INTEGER
);

-- For traces that were recorded in format 1, made when the file was migrated.
CREATE TABLE late_checksums (attempt_id INTEGER PRIMARY KEY, checksum INTEGER NOT NULL);

CREATE TABLE results (
    revision INTEGER PRIMARY KEY,
    point_id INTEGER NOT NULL UNIQUE REFERENCES points,
    attempt_id INTEGER NOT NULL REFERENCES attempts,
    fit_key TEXT NOT NULL,
    verdict_key TEXT NOT NULL,
    status TEXT NOT NULL,
    bound TEXT NOT NULL,
    b REAL,
    c REAL,
    r_squared REAL,
    transfer BLOB NOT NULL,
    gates BLOB NOT NULL,
    verdict TEXT NOT NULL,
    b_mean REAL,
    b_sd REAL,
    b_low REAL,
    b_high REAL,
    c_mean REAL,
    c_sd REAL,
    c_low REAL,
    c_high REAL,
    p_undamaged REAL,
    echoes BLOB
);

CREATE TABLE derived (key TEXT PRIMARY KEY, value BLOB);

CREATE TABLE events (
    id INTEGER PRIMARY KEY,
    time_s REAL NOT NULL,
    kind TEXT NOT NULL,
    message TEXT NOT NULL,
    data TEXT
);

CREATE TRIGGER attempts_stay BEFORE DELETE ON attempts
BEGIN SELECT RAISE(ABORT, 'raw rows are only ever added'); END;
CREATE TRIGGER attempts_stay_as_they_are BEFORE UPDATE ON attempts
BEGIN SELECT RAISE(ABORT, 'raw rows are only ever added'); END;
CREATE TRIGGER traces_stay BEFORE DELETE ON traces
BEGIN SELECT RAISE(ABORT, 'raw rows are only ever added'); END;
CREATE TRIGGER traces_stay_as_they_are BEFORE UPDATE ON traces
BEGIN SELECT RAISE(ABORT, 'raw rows are only ever added'); END;
