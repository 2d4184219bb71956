unit_sources += files(
  'entropy_test.cpp',
  'trials_test.cpp',
)
