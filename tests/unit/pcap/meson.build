unit_sources += files(
  'stream_clock_test.cpp',
  'wanted_records_test.cpp',
)
