unit_sources += files(
  'digits_test.cpp',
)
