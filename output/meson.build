output_sources = files(
  'earlier_file.cpp',
  'enrich/address_spellings.cpp',
  'enrich/anonymizer.cpp',
  'enrich/border.cpp',
  'enrich/crypto_pan.cpp',
  'enrich/enricher.cpp',
  'enrich/geoip.cpp',
  'enrich/prefix_cells.cpp',
  'enrich/prefix_file.cpp',
  'enrich/prefix_layout.cpp',
  'enrich/prefix_table.cpp',
  'exporter.cpp',
  'format/clickhouse_rows.cpp',
  'format/ipfix/ipfix.cpp',
  'format/ipfix/layout.cpp',
  'format/parquet/batch.cpp',
  'format/parquet/chunk_writer.cpp',
  'format/parquet/encodings.cpp',
  'format/parquet/file_writer.cpp',
  'format/parquet/schema.cpp',
  'format/text.cpp',
  'output.cpp',
  'record_queue.cpp',
  'sender.cpp',
  'sink/collector.cpp',
  'sink/file.cpp',
  'sink/parquet.cpp',
  'sink/tcp_collector.cpp',
  'sink/udp_collector.cpp',
  'zeek/escapes.cpp',
  'zeek/file_packer.cpp',
  'zeek/log_folder.cpp',
  'zeek/log_format.cpp',
  'zeek/log_sink.cpp',
  'zeek/log_writer.cpp',
  'zeek/row_hider.cpp',
)

output_lib = static_library(
  'output',
  output_sources,
  dependencies: [meter_dep, json_dep, maxminddb_dep],
  implicit_include_directories: false,
)
output_dep = declare_dependency(link_with: output_lib, dependencies: meter_dep)

http_sources = files('sink/http/http_client.cpp')
clickhouse_sources = http_sources + files(
  'sink/clickhouse/clickhouse.cpp',
  'sink/clickhouse/query_client.cpp',
  'sink/clickhouse/table.cpp',
)

# Loaded by sink/module.hpp. They call the program's own functions, and link only their library.
output_modules = []
foreach name, parts : {
  'kafka': [kafka_dep, files('sink/kafka.cpp')],
  'clickhouse': [curl_dep, clickhouse_sources],
  'alert-webhook': [webhook_dep, http_sources + files('sink/http/json_poster.cpp')],
}
  if parts[0].found()
    output_modules += shared_module(
      'flowtab-' + name,
      parts[1],
      name_prefix: '',
      dependencies: [parts[0], flowtable_dep, fmt_dep],
      implicit_include_directories: false,
      install: true,
      install_dir: module_folder,
    )
  endif
endforeach
