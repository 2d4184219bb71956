unit_sources += files(
  'crypto_test.cpp',
)
