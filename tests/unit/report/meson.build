unit_sources += files(
  'digest_test.cpp',
)
