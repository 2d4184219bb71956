unit_sources += files(
  'entropy_test.cpp',
  'theory_test.cpp',
  'trials_test.cpp',
)
