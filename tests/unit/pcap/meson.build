unit_sources += files(
  'stream_clock_test.cpp',
)
