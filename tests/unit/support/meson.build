unit_sources += files(
  'compressor_test.cpp',
  'crypto_test.cpp',
  'spsc_ring_test.cpp',
  'terminal_text_test.cpp',
  'unpack_test.cpp',
)
