unit_sources += files(
  'collector_test.cpp',
  'output_test.cpp',
  'record_queue_test.cpp',
)
