codecs = [cpp.find_library('bz2')]
foreach name : ['libisal', 'libzstd', 'liblzma', 'liblz4']
  codecs += dependency(name)
endforeach

support_needs = [flowtable_dep, fmt_dep, dependency('nettle'), dependency('threads')]
support_lib = static_library(
  'support',
  files(
    'aes_gcm.cpp',
    'cells.cpp',
    'compressor.cpp',
    'crypto.cpp',
    'endpoint.cpp',
    'hkdf.cpp',
    'input/byte_source.cpp',
    'input/decompress.cpp',
    'input/file_source.cpp',
    'input/plain_file.cpp',
    'input/text_lines.cpp',
    'input/unpack/codec.cpp',
    'input/unpack/lz4_codec.cpp',
    'input/unpack/stretch.cpp',
    'input/unpack/unpack_ahead.cpp',
    'input/unpack/unpack_pool.cpp',
    'input/unpack/unpacker.cpp',
    'input/unpack/xz_codec.cpp',
    'log.cpp',
    'memory.cpp',
    'output_file.cpp',
    'page_warmer.cpp',
    'path_lock.cpp',
    'sha256.cpp',
    'stop.cpp',
    'temporary_file.cpp',
    'text.cpp',
    'threads.cpp',
  ),
  dependencies: support_needs + codecs,
  implicit_include_directories: false,
)
support_dep = declare_dependency(link_with: support_lib, dependencies: support_needs)
