audit_sources += files(
  'certificate.cpp',
  'charts.cpp',
  'conclusion.cpp',
  'json_report.cpp',
  'judged.cpp',
  'sections.cpp',
)
