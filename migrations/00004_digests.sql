-- +goose Up

-- Replay cannot recompute a decision that other numerics made. The digest shows whether its body has changed since.
ALTER TABLE decisions ADD COLUMN digest bytea;
UPDATE decisions SET digest = sha256(convert_to(body, 'UTF8'));
