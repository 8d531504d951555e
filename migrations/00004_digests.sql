-- +goose Up

-- This rewrites every decision, which may take longer than a role's statement_timeout.
SET LOCAL statement_timeout = 0;

-- Replay cannot recompute a decision that other numerics made. The digest shows whether its body has changed since.
ALTER TABLE decisions ADD COLUMN digest bytea;
UPDATE decisions SET digest = sha256(convert_to(body, 'UTF8'));

-- A trigger sets it, so that a replica which is not yet upgraded stores one too.
-- +goose StatementBegin
CREATE FUNCTION digest_decision() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    NEW.digest := coalesce(NEW.digest, sha256(convert_to(NEW.body, 'UTF8')));
    RETURN NEW;
END $$;
-- +goose StatementEnd
CREATE TRIGGER digest BEFORE INSERT ON decisions FOR EACH ROW EXECUTE FUNCTION digest_decision();
