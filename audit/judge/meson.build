audit_sources += files(
  'deployed_hash.cpp',
  'ideal_hash.cpp',
  'judge.cpp',
)
