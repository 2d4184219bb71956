capture_needs = [meter_dep]
capture_lib = static_library(
  'capture',
  files(
    'flowlog/flow_log.cpp',
    'flowlog/ipfix_log.cpp',
    'flowlog/log_row.cpp',
    'flowlog/log_time.cpp',
    'flowlog/text_log.cpp',
    'format/capture_reader.cpp',
    'format/pcap_reader.cpp',
    'format/pcapng_reader.cpp',
    'generate/payloads.cpp',
    'generate/pcap_writer.cpp',
    'generate/workloads.cpp',
    'replay/capture_file.cpp',
    'replay/capture_stream.cpp',
    'replay/replay.cpp',
  ),
  dependencies: capture_needs + [json_dep],
  implicit_include_directories: false,
)
capture_dep = declare_dependency(link_with: capture_lib, dependencies: capture_needs)
