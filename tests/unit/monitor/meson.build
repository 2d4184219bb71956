unit_sources += files(
  'status_test.cpp',
)
