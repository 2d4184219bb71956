-- One host's last day, in five-minute steps, as each probe saw it. Put its address in both places.
SELECT
    toStartOfFiveMinute(time) AS period,
    probe,
    sum(if(src_ip = '10.0.1.1', bytes, rev_bytes)) AS bytes_sent,
    sum(bytes + rev_bytes) - bytes_sent AS bytes_received,
    count() AS records
FROM flowtab.all_flows FINAL
WHERE time >= now() - 86400 AND has([src_ip, dst_ip], '10.0.1.1')
GROUP BY period, probe
ORDER BY period, probe
