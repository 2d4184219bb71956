unit_sources += files(
  'digest_test.cpp',
  'largest_records_test.cpp',
  'time_ticks_test.cpp',
  'top_k_test.cpp',
)
