output_sources = files(
  'earlier_file.cpp',
  'enrich/address_spellings.cpp',
  'enrich/anonymizer.cpp',
  'enrich/geoip.cpp',
  'exporter.cpp',
  'format/clickhouse_rows.cpp',
  'format/ipfix/ipfix.cpp',
  'format/ipfix/layout.cpp',
  'format/text.cpp',
  'output.cpp',
  'record_queue.cpp',
  'sender.cpp',
  'sink/clickhouse/table.cpp',
  'sink/collector.cpp',
  'sink/file.cpp',
  'sink/tcp_collector.cpp',
  'sink/udp_collector.cpp',
)
output_sources += files(kafka_dep.found() ? 'sink/kafka.cpp' : 'sink/without_kafka.cpp')
output_sources += files(
  curl_dep.found() ? ['sink/clickhouse/clickhouse.cpp', 'sink/clickhouse/http_client.cpp'] : 'sink/without_clickhouse.cpp',
)

output_lib = static_library(
  'output',
  output_sources,
  dependencies: [meter_dep, json_dep, maxminddb_dep, kafka_dep, curl_dep],
  implicit_include_directories: false,
)
output_dep = declare_dependency(link_with: output_lib, dependencies: meter_dep)
