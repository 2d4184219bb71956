unit_sources += files(
  'certificate_test.cpp',
  'entropy_test.cpp',
  'judge_test.cpp',
  'theory_test.cpp',
  'trials_test.cpp',
)
