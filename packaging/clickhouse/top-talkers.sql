-- The 20 sources with the most bytes in the last hour, over the whole fleet.
SELECT
    src_ip,
    sum(bytes + rev_bytes) AS total_bytes,
    sum(packets + rev_packets) AS total_packets,
    uniq(dst_ip) AS peers
FROM flowtab.all_flows FINAL
WHERE time >= now() - 3600
GROUP BY src_ip
ORDER BY total_bytes DESC
LIMIT 20
