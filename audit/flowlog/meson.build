audit_sources += files(
  'export_capture.cpp',
  'export_reader.cpp',
  'export_record.cpp',
  'flow_log.cpp',
  'json_log.cpp',
  'log_cells.cpp',
  'log_columns.cpp',
  'log_row.cpp',
  'log_time.cpp',
  'table_log.cpp',
  'text_log.cpp',
)
