audit_sources += files(
  'bounds.cpp',
  'thresholds.cpp',
)
