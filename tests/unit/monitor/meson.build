unit_sources += files(
  'flood_targets_test.cpp',
  'policy_test.cpp',
  'post_queue_test.cpp',
  'scan_finder_test.cpp',
  'status_socket_test.cpp',
  'status_test.cpp',
  'traffic_counter_test.cpp',
)
