"""The central tables and roles. A released migration never changes; a change is the next one."""

from rig.errors import InputError
from rig.store.central.connection import Connection, Server
from rig.store.rows import bench_columns
from rig.text import phrase
from rig.version import __version__

MIGRATIONS = [
    """
    -- A record is known by its hash. A store that was restored from a backup uses sequence numbers again.
    CREATE TABLE records (
        number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        id text NOT NULL,
        station text NOT NULL,
        sequence bigint NOT NULL,
        slot integer NOT NULL,
        attempt integer NOT NULL,
        kind text NOT NULL,
        serial text COLLATE "C" NOT NULL,
        model text NOT NULL,
        plan text NOT NULL,
        lot text,
        firmware text,
        operator text NOT NULL,
        verdict text NOT NULL,
        simulated boolean NOT NULL,
        started_at timestamptz NOT NULL,
        duration_s double precision NOT NULL,
        cause text,
        certificate text NOT NULL,
        sha256 text COLLATE "C" NOT NULL UNIQUE,
        previous text COLLATE "C" NOT NULL,
        uploaded_at timestamptz NOT NULL DEFAULT now(),
        uploaded_by text NOT NULL DEFAULT session_user
    );
    CREATE INDEX records_by_id ON records (id);
    CREATE INDEX records_by_serial ON records (serial);
    CREATE INDEX records_by_time ON records (started_at);
    CREATE INDEX records_by_lot ON records (lot) WHERE lot IS NOT NULL;
    CREATE TABLE bodies (
        record bigint PRIMARY KEY REFERENCES records ON DELETE CASCADE,
        signer text NOT NULL,
        signature bytea NOT NULL,
        body text NOT NULL
    );
    CREATE TABLE measurements (
        record bigint NOT NULL REFERENCES records ON DELETE CASCADE,
        position integer NOT NULL,
        name text NOT NULL,
        value double precision,
        text text,
        unit text NOT NULL,
        low double precision,
        high double precision,
        uncertainty double precision,
        at_least boolean NOT NULL,
        outcome text NOT NULL,
        PRIMARY KEY (record, position)
    );
    CREATE TABLE layouts (layout bigint PRIMARY KEY, description text NOT NULL);
    CREATE TABLE packed_values (
        record bigint PRIMARY KEY REFERENCES records ON DELETE CASCADE,
        layout bigint NOT NULL,
        packed bytea NOT NULL
    );
    CREATE TABLE traces (sha256 text COLLATE "C" PRIMARY KEY, compressed bytea NOT NULL);
    CREATE TABLE documents (
        number bigint GENERATED ALWAYS AS IDENTITY PRIMARY KEY,
        sequence bigint NOT NULL,
        kind text NOT NULL,
        key text NOT NULL,
        created_at timestamptz NOT NULL,
        sha256 text COLLATE "C" NOT NULL UNIQUE,
        previous text COLLATE "C" NOT NULL,
        signer text NOT NULL,
        signature bytea NOT NULL,
        body text NOT NULL,
        uploaded_at timestamptz NOT NULL DEFAULT now(),
        uploaded_by text NOT NULL DEFAULT session_user
    );
    CREATE INDEX documents_by_key ON documents (kind, key);
    CREATE TABLE keys (
        fingerprint text PRIMARY KEY,
        public_key text NOT NULL,
        uploaded_at timestamptz NOT NULL DEFAULT now(),
        uploaded_by text NOT NULL DEFAULT session_user
    );
    """,
    """
    ALTER TABLE records ADD COLUMN part_number text NOT NULL DEFAULT '';
    ALTER TABLE records ADD COLUMN work_order text;
    CREATE INDEX records_by_work_order ON records (work_order) WHERE work_order IS NOT NULL;
    """,
    """
    ALTER TABLE records ADD COLUMN release text;
    ALTER TABLE records ADD COLUMN instruments text NOT NULL DEFAULT '';
    ALTER TABLE records ADD COLUMN card text NOT NULL DEFAULT '';
    """,
]

# Roles belong to the server and not to a dump, so each set-up makes them and their rights anew.
_ROLES = """
    DO $$
    DECLARE role text; target record;
    BEGIN
        FOREACH role IN ARRAY ARRAY['rig_reader', 'rig_station'] LOOP
            IF to_regrole(role) IS NULL THEN EXECUTE format('CREATE ROLE %I NOLOGIN', role); END IF;
        END LOOP;
        GRANT USAGE ON SCHEMA rig TO rig_reader, rig_station;
        GRANT SELECT ON ALL TABLES IN SCHEMA rig TO rig_reader, rig_station;
        FOR target IN
            SELECT table_name, string_agg(quote_ident(column_name), ', ') AS columns
            FROM information_schema.columns
            WHERE table_schema = 'rig' AND column_name NOT IN ('number', 'uploaded_at', 'uploaded_by')
                AND table_name IN
                    ('records', 'bodies', 'measurements', 'layouts', 'packed_values', 'traces',
                     'documents', 'keys')
            GROUP BY 1
        LOOP
            EXECUTE format('GRANT INSERT (%s) ON rig.%I TO rig_station', target.columns, target.table_name);
        END LOOP;
    END $$
"""


def set_up(url: str) -> int:
    """Create or upgrade tables and roles, wholly or not at all. Gives the schema's number."""
    server = Server(url)
    with server.connect() as connection, connection.transaction():
        if connection.info.parameter_status("server_encoding") != "UTF8":
            raise InputError(f"{server.name} cannot hold all text. Create the database with ENCODING 'UTF8'.")
        connection.execute("SELECT pg_advisory_xact_lock(hashtext('rfid-rig set-up'))")
        done = _version(connection, server)
        # For anyone but the owner, a GRANT only warns.
        foreign = "SELECT 1 FROM pg_namespace WHERE nspname = 'rig' AND NOT pg_has_role(nspowner, 'USAGE')"
        if connection.execute(foreign).fetchall():
            raise InputError(
                f"This login does not own the tables of {server.name}. "
                "For --setup, put their owner's URL in RIG_CENTRAL_URL."
            )
        if not done:
            connection.execute(
                "CREATE SCHEMA IF NOT EXISTS rig; CREATE TABLE IF NOT EXISTS migrations "
                "(number integer PRIMARY KEY, release text NOT NULL, at timestamptz NOT NULL DEFAULT now())"
            )
        for number, migration in enumerate(MIGRATIONS[done:], done + 1):
            connection.execute(migration)
            if number == 3:
                _fill_bench_columns(connection)
            connection.execute("INSERT INTO migrations VALUES (%s, %s)", (number, __version__))
        connection.execute(_ROLES)
    return len(MIGRATIONS)


def _fill_bench_columns(connection: Connection) -> None:
    """Not in SQL: PostgreSQL's JSON refuses a body with a NUL in it, which a garbled reply can leave."""
    alike: dict[tuple[str, str], list[int]] = {}
    with connection.cursor(name="bodies") as bodies:
        for number, body in bodies.execute("SELECT record, body FROM bodies"):
            alike.setdefault(bench_columns(body), []).append(number)
    for columns, numbers in alike.items():
        connection.execute(
            "UPDATE records SET instruments = %s, card = %s WHERE number = ANY(%s)", [*columns, numbers]
        )


def check_current(connection: Connection, server: Server) -> None:
    version = _version(connection, server)
    if version < len(MIGRATIONS):
        state = phrase("has the older schema {version}", version=version) if version else "is not set up"
        raise InputError(
            phrase(
                "The central database {name} {state}. Its administrator runs `rig sync --setup`.",
                name=server.name,
                state=state,
            )
        )


def _version(connection: Connection, server: Server) -> int:
    if connection.execute("SELECT to_regclass('rig.migrations') IS NULL").fetchall()[0][0]:
        return 0
    version: int = connection.execute("SELECT coalesce(max(number), 0) FROM migrations").fetchall()[0][0]
    if version > len(MIGRATIONS):
        raise InputError(
            phrase(
                "The central database {name} was set up by a newer release of rfid-rig: it has schema "
                "{version}, and release {release} knows {known}. Upgrade rfid-rig.",
                name=server.name,
                version=version,
                release=__version__,
                known=len(MIGRATIONS),
            )
        )
    return version
