-- Run on each server that takes queries, after schema.sql and with cluster.xml in place.
-- Sharding by run keeps a repeated row on the shard of the original, should probes insert here.
CREATE TABLE IF NOT EXISTS flowtab.all_flows AS flowtab.flows
ENGINE = Distributed(flowtab, flowtab, flows, run_id);
