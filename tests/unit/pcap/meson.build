unit_sources += files(
  'meter_batches_test.cpp',
  'stream_clock_test.cpp',
  'wanted_records_test.cpp',
)
