pcap_needs = [meter_dep]
pcap_lib = static_library(
  'pcap',
  files(
    'extract/extract.cpp',
    'extract/wanted_records.cpp',
    'format/capture_reader.cpp',
    'format/capture_writer.cpp',
    'format/pcap_reader.cpp',
    'format/pcapng_reader.cpp',
    'generate/payloads.cpp',
    'generate/pcap_writer.cpp',
    'generate/workloads.cpp',
    'replay/block_cutter.cpp',
    'replay/capture_file.cpp',
    'replay/capture_stream.cpp',
    'replay/pipeline.cpp',
    'replay/replay.cpp',
    'replay/single_pass.cpp',
  ),
  dependencies: pcap_needs,
  implicit_include_directories: false,
)
pcap_dep = declare_dependency(link_with: pcap_lib, dependencies: pcap_needs)
