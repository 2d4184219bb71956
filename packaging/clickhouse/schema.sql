-- Run on every server. Written for ClickHouse 18.16 and later. Made by scripts/generate.
CREATE DATABASE IF NOT EXISTS flowtab;

-- A batch whose confirmation was lost is sent again. (run_id, sequence) names each record, so the
-- engine merges the repeats away, and FINAL hides them until it has.
CREATE TABLE IF NOT EXISTS flowtab.flows
(
    probe String,
    run_id UInt64,
    sequence UInt64,
    time DateTime,
    src_ip String,
    dst_ip String,
    src_port UInt16,
    dst_port UInt16,
    proto UInt8,
    packets UInt64,
    bytes UInt64,
    first_time_ns UInt64,
    last_time_ns UInt64,
    tcp_flags UInt8,
    vlan UInt16,
    end_reason Enum8('idle' = 1, 'active' = 2, 'closed' = 3, 'shutdown' = 4, 'evicted' = 5, 'merged' = 6),
    rev_packets UInt64,
    rev_bytes UInt64,
    rev_tcp_flags UInt8,
    inner_vlan UInt16,
    tunnel_id UInt32,
    merged_flows UInt64,
    interface Nullable(UInt32)
)
ENGINE = ReplacingMergeTree()
PARTITION BY toDate(time)
ORDER BY (time, run_id, sequence);
