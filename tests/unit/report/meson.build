unit_sources += files(
  'digest_test.cpp',
  'top_k_test.cpp',
)
