unit_sources += files(
  'record_queue_test.cpp',
)
