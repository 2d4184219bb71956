unit_sources += files(
  'host_checks_test.cpp',
)
