unit_sources += files(
  'collector_test.cpp',
  'crypto_pan_test.cpp',
  'exporter_test.cpp',
  'file_sink_test.cpp',
  'output_test.cpp',
  'parquet_test.cpp',
  'prefix_table_test.cpp',
  'record_queue_test.cpp',
  'zeek_logs_test.cpp',
)
if curl_dep.found()
  unit_sources += files('clickhouse_test.cpp') + clickhouse_sources
endif
