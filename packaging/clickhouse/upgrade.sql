-- Brings a table that has no merged_flows column up to date, and keeps its rows. Run it once on
-- every server, and then distributed.sql where that was run before. Made by scripts/generate.
ALTER TABLE flowtab.flows
    MODIFY COLUMN end_reason Enum8('idle' = 1, 'active' = 2, 'closed' = 3, 'shutdown' = 4, 'evicted' = 5, 'merged' = 6),
    ADD COLUMN merged_flows UInt64,
    ADD COLUMN interface Nullable(UInt32);

DROP TABLE IF EXISTS flowtab.all_flows;
