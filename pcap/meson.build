codecs = [cpp.find_library('bz2')]
foreach name : ['zlib', 'libzstd', 'liblzma', 'liblz4']
  codecs += dependency(name)
endforeach

capture_needs = [meter_dep]
capture_lib = static_library(
  'capture',
  files(
    'format/capture_reader.cpp',
    'format/pcap_reader.cpp',
    'format/pcapng_reader.cpp',
    'generate/pcap_writer.cpp',
    'generate/workloads.cpp',
    'input/byte_source.cpp',
    'input/decompress.cpp',
    'input/file_source.cpp',
    'replay/capture_file.cpp',
    'replay/capture_stream.cpp',
    'replay/replay.cpp',
  ),
  dependencies: capture_needs + [codecs],
  implicit_include_directories: false,
)
capture_dep = declare_dependency(link_with: capture_lib, dependencies: capture_needs)
