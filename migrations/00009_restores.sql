-- +goose Up

-- The places in the telemetry stream that a consumer has stored. One that NATS knows as
-- acknowledged, and that is not here, was lost in a restore or a failover.
CREATE TABLE intake (
    consumer timestamptz PRIMARY KEY, -- when it was created
    taken    int8multirange NOT NULL
);

-- When a release that keeps no such record last stored telemetry. It is null once intake has made up for that.
ALTER TABLE deployment ADD COLUMN untracked_at timestamptz DEFAULT '-infinity';

-- Only such a release calls this.
-- +goose StatementBegin
CREATE OR REPLACE FUNCTION take_telemetry(fleets text[], ids text[], hours timestamptz[], bodies text[], urgents boolean[])
RETURNS bigint LANGUAGE sql AS $$
    UPDATE deployment SET untracked_at = now();
    SELECT stored FROM take_messages(fleets, ids, hours, bodies, urgents, ARRAY(SELECT gen_random_uuid()::text FROM unnest(ids)));
$$;
-- +goose StatementEnd

-- While this is set, the fleet's leader must read the stream again from then before it decides.
ALTER TABLE fleets ADD COLUMN reread_since timestamptz;

-- Hours that may have been decided in a history that was lost, and whose allocation NATS no longer held. They take readings.
CREATE TABLE lost_hours (
    fleet text        NOT NULL,
    hour  timestamptz NOT NULL,
    PRIMARY KEY (fleet, hour)
);

-- A database that has gone back in time gives out tokens and telemetry's n a second time.
-- So a leader also names itself, and the last row that it read.
-- +goose StatementBegin
CREATE FUNCTION require_holder(fleet text, replica text) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM fleets WHERE name = fleet AND holder = replica) THEN
        RAISE EXCEPTION 'fleet % has another leader', fleet USING ERRCODE = 'HR001';
    END IF;
END $$;
-- +goose StatementEnd

-- +goose StatementBegin
CREATE FUNCTION require_row(of_fleet text, row_n bigint, received timestamptz) RETURNS void LANGUAGE plpgsql AS $$
BEGIN
    IF NOT EXISTS (SELECT FROM telemetry WHERE fleet = of_fleet AND n = row_n AND received_at = received) THEN
        RAISE EXCEPTION 'telemetry row % of fleet % is gone', row_n, of_fleet USING ERRCODE = 'HR002';
    END IF;
END $$;
-- +goose StatementEnd
