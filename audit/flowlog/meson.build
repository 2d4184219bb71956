audit_sources += files(
  'flow_log.cpp',
  'ipfix_log.cpp',
  'log_row.cpp',
  'log_time.cpp',
  'text_log.cpp',
)
