audit_sources += files(
  'certificate.cpp',
  'group_bounds.cpp',
  'key_groups.cpp',
)
