audit_sources += files(
  'judge.cpp',
)
