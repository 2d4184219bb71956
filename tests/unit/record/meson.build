unit_sources += files(
  'digits_test.cpp',
  'flow_sums_test.cpp',
  'prefix_test.cpp',
  'where_test.cpp',
)
