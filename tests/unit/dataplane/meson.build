unit_sources += files(
  'channel_test.cpp',
  'decoder_test.cpp',
  'detail_tracker_test.cpp',
  'duplicates_test.cpp',
  'inspect_test.cpp',
  'kernel_port_test.cpp',
  'late_segments_test.cpp',
  'merged_queue_test.cpp',
  'meter_test.cpp',
  'name_budgets_test.cpp',
  'name_bursts_test.cpp',
  'part_budget_test.cpp',
  'resolved_names_test.cpp',
  'sessions_test.cpp',
  'signatures_test.cpp',
  'stream_holes_test.cpp',
  'tcp_rules_test.cpp',
  'time_error_test.cpp',
)

if dpdk_dep.found()
  unit_libraries += static_library(
    'dpdk_tests',
    files('driver_traits_test.cpp', 'frame_times_test.cpp', 'queue_plan_test.cpp'),
    dependencies: [gtest_dep, audit_dep, live_dep, dpdk_dep],
    build_by_default: false,
  )
endif
