-- +goose Up

-- Names this database's JetStream consumer, so that two deployments can share one NATS.
CREATE TABLE deployment (id text NOT NULL);
INSERT INTO deployment VALUES (substr(md5(random()::text || clock_timestamp()::text), 1, 12));

CREATE TABLE replicas (
    id         text PRIMARY KEY,
    fleets     text[]      NOT NULL,
    expires_at timestamptz NOT NULL
);

CREATE TABLE fleets (
    name      text PRIMARY KEY,
    config    json    NOT NULL,
    -- Counts changes of config, so that readers can cache it.
    edition   bigint  NOT NULL DEFAULT 1,
    rehearsal boolean NOT NULL,
    -- The lease: it lasts as long as the holder's row in replicas. The token rises with each new term.
    holder    text,
    token     bigint  NOT NULL DEFAULT 0,
    seq       bigint  NOT NULL DEFAULT 0
);

-- The engine's inputs in order. Each came after the telemetry rows up to telemetry_through.
CREATE TABLE journal (
    fleet             text        NOT NULL,
    seq               bigint      NOT NULL,
    telemetry_through bigint      NOT NULL,
    event             json        NOT NULL,
    at                timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (fleet, seq)
);

CREATE TABLE decisions (
    fleet       text        NOT NULL,
    hour        timestamptz NOT NULL,
    revision    integer     NOT NULL,
    seq         bigint      NOT NULL,
    body        text        NOT NULL, -- the exact bytes that are published
    explanation json        NOT NULL,
    deadline    timestamptz NOT NULL, -- on the fleet's clock; it is not published after this
    delivery    text        NOT NULL DEFAULT 'pending' CHECK (delivery IN ('pending', 'sent', 'late', 'replaced')),
    PRIMARY KEY (fleet, hour, revision)
);
CREATE INDEX ON decisions (fleet, seq);
CREATE INDEX ON decisions (fleet) WHERE delivery = 'pending';

CREATE TABLE plans (
    fleet text PRIMARY KEY,
    body  text NOT NULL
);

-- Hours for which nothing reached the sites in time.
CREATE TABLE missed (
    fleet     text        NOT NULL,
    from_hour timestamptz NOT NULL,
    to_hour   timestamptz NOT NULL,
    PRIMARY KEY (fleet, from_hour)
);

CREATE TABLE alerts (
    id    bigserial PRIMARY KEY,
    fleet text        NOT NULL,
    seq   bigint      NOT NULL,
    body  text        NOT NULL,
    sent  boolean     NOT NULL DEFAULT false,
    at    timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON alerts (fleet, id);
CREATE INDEX ON alerts (fleet) WHERE NOT sent;

-- n rises in order of commit: see take_telemetry.
CREATE TABLE telemetry (
    n           bigserial,
    fleet       text COLLATE "C" NOT NULL,
    id          text COLLATE "C" NOT NULL,
    hour        timestamptz NOT NULL,
    body        json        NOT NULL,
    urgent      boolean     NOT NULL, -- a reading is beyond its limit, so the leader must look now
    received_at timestamptz NOT NULL DEFAULT now(),
    PRIMARY KEY (fleet, id)
);
CREATE INDEX ON telemetry (fleet, n);
CREATE INDEX ON telemetry (fleet, hour);
CREATE INDEX ON telemetry (n) WHERE urgent;

CREATE TABLE set_aside (
    origin      text PRIMARY KEY, -- the message's place in JetStream, so that a redelivery counts once
    fleet       text        NOT NULL,
    reason      text        NOT NULL,
    detail      text        NOT NULL,
    body        bytea       NOT NULL, -- its first 2 KiB
    received_at timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON set_aside (fleet, received_at);

CREATE TABLE overrides (
    id    bigserial PRIMARY KEY,
    fleet text        NOT NULL,
    body  json        NOT NULL,
    taken boolean     NOT NULL DEFAULT false,
    at    timestamptz NOT NULL DEFAULT now()
);
CREATE INDEX ON overrides (fleet, id);
CREATE INDEX ON overrides (fleet) WHERE NOT taken;

CREATE TABLE snapshots (
    fleet             text    NOT NULL,
    seq               bigint  NOT NULL,
    telemetry_through bigint  NOT NULL,
    format            integer NOT NULL,
    digest            bytea   NOT NULL,
    state             bytea   NOT NULL,
    PRIMARY KEY (fleet, seq)
);

-- Opens every transaction of a leader, and fails it unless the term is still that leader's.
-- +goose StatementBegin
CREATE FUNCTION fence(fleet text, term bigint, old_seq bigint, new_seq bigint) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    UPDATE fleets SET seq = new_seq WHERE name = fleet AND token = term AND seq = old_seq AND holder IS NOT NULL;
    IF NOT FOUND THEN
        RAISE EXCEPTION 'fleet % has another leader', fleet USING ERRCODE = 'HR001';
    END IF;
END $$;
-- +goose StatementEnd

-- Stores a batch and returns how many rows were new. Writers take turns, so a
-- reader that has seen n can never later find a smaller one.
-- +goose StatementBegin
CREATE FUNCTION take_telemetry(fleets text[], ids text[], hours timestamptz[], bodies text[], urgents boolean[])
RETURNS bigint LANGUAGE plpgsql AS $$
DECLARE
    stored bigint;
BEGIN
    PERFORM pg_advisory_xact_lock('telemetry'::regclass::oid::bigint);
    INSERT INTO telemetry (fleet, id, hour, body, urgent)
    SELECT f, i, h, b::json, u FROM unnest(fleets, ids, hours, bodies, urgents) AS t (f, i, h, b, u)
    ON CONFLICT DO NOTHING;
    GET DIAGNOSTICS stored = ROW_COUNT;
    RETURN stored;
END $$;
-- +goose StatementEnd
