unit_sources += files(
  'bloom_test.cpp',
  'hash_test.cpp',
  'table_test.cpp',
)
