audit_sources += files(
  'certificate.cpp',
)
