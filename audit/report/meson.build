audit_sources += files(
  'charts.cpp',
  'conclusion.cpp',
  'json_report.cpp',
  'sections.cpp',
)
