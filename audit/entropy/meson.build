audit_sources += files(
  'betting.cpp',
  'causes.cpp',
  'entropy_meter.cpp',
  'entropy_task.cpp',
  'key_model.cpp',
  'scan_tracker.cpp',
  'window_search.cpp',
)
