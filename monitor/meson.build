monitor_needs = [output_dep, json_dep]
monitor_lib = static_library(
  'monitor',
  files(
    'alerts/alert.cpp',
    'alerts/alert_detector.cpp',
    'alerts/attempt_outcomes.cpp',
    'alerts/flood_finder.cpp',
    'alerts/flood_targets.cpp',
    'alerts/policy.cpp',
    'alerts/return_paths.cpp',
    'alerts/sample_reading.cpp',
    'alerts/scan_finder.cpp',
    'alerts/scan_rules.cpp',
    'alerts/tried_targets.cpp',
    'http_server.cpp',
    'name_losses.cpp',
    'prometheus.cpp',
    'readings.cpp',
    'run_status.cpp',
    'status_json.cpp',
    'status_socket.cpp',
    'status_tables.cpp',
    'status_text.cpp',
  ),
  dependencies: monitor_needs + event_dep,
  implicit_include_directories: false,
)
monitor_dep = declare_dependency(link_with: monitor_lib, dependencies: monitor_needs)
