-- +goose Up

SET LOCAL statement_timeout = 0;

-- A closed hour with many messages becomes one row, in the place of the first. Its body holds
-- the hour's means, and its pack the messages themselves, until retention drops them.
ALTER TABLE telemetry
    ADD COLUMN messages integer NOT NULL DEFAULT 1,
    ADD COLUMN last_n   bigint,
    ADD COLUMN pack     bytea;
ALTER TABLE telemetry ALTER COLUMN pack SET STORAGE EXTERNAL;
CREATE INDEX ON telemetry (fleet, last_n) WHERE pack IS NOT NULL;

-- The engine's state after the last message that retention has dropped. Replay and a rebuild begin here.
CREATE TABLE roll_ups (
    fleet             text PRIMARY KEY,
    seq               bigint  NOT NULL,
    telemetry_through bigint  NOT NULL,
    format            integer NOT NULL,
    digest            bytea   NOT NULL,
    state             bytea   NOT NULL
);

-- Stores a batch, and counts the rows that are new and those of them whose id had been used for
-- something else. Writers take turns, so a reader that has seen n can never later find a smaller one.
-- +goose StatementBegin
CREATE FUNCTION take_messages(fleets text[], ids text[], hours timestamptz[], bodies text[], urgents boolean[], origins text[],
    OUT stored bigint, OUT reused bigint) LANGUAGE plpgsql AS $$
BEGIN
    PERFORM pg_advisory_xact_lock('telemetry'::regclass::oid::bigint);
    INSERT INTO telemetry (fleet, id, hour, body, urgent)
    SELECT f, i, h, b::json, u FROM unnest(fleets, ids, hours, bodies, urgents) AS arrived (f, i, h, b, u)
    ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS stored = ROW_COUNT;
    reused := 0;
    IF stored = cardinality(ids) THEN
        RETURN;
    END IF;
    -- No sender's id can hold a control character, so the ids made here are apart from theirs.
    WITH clashing AS (
        SELECT *, i || chr(31) || left(encode(sha256(convert_to(b, 'UTF8')), 'hex'), 16) AS own_id
        FROM unnest(fleets, ids, hours, bodies, urgents, origins) AS arrived (f, i, h, b, u, origin)
        WHERE b <> (SELECT body::text FROM telemetry WHERE fleet = f AND id = i)
    ), added AS (
        INSERT INTO telemetry (fleet, id, hour, body, urgent) SELECT f, own_id, h, b::json, u FROM clashing
        ON CONFLICT DO NOTHING RETURNING fleet, id
    ), noted AS (
        INSERT INTO set_aside (origin, fleet, reason, detail, body)
        SELECT DISTINCT ON (f, own_id) origin, f, 'reused-id', to_json(i)::text || ' was the id of a different message; the values of both are used',
            substr(convert_to(b, 'UTF8'), 1, 2048)
        FROM clashing JOIN added ON fleet = f AND id = own_id
        ON CONFLICT DO NOTHING
    )
    SELECT count(*) INTO reused FROM added;
    stored := stored + reused;
END $$;
-- +goose StatementEnd
