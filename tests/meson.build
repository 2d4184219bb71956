gtest_dep = dependency('gtest', main: true, include_type: 'system', required: get_option('tests'))
if gtest_dep.found()
  # Apart, because it takes DPDK's compiler flags.
  dpdk_tests = static_library(
    'dpdk_tests',
    ['unit/dataplane/driver_traits_test.cpp', 'unit/dataplane/queue_plan_test.cpp'],
    dependencies: [gtest_dep, audit_dep, live_dep, libdpdk],
    build_by_default: false,
  )
  unit_tests = executable(
    'unit-tests',
    files(
      'unit/audit/entropy_test.cpp',
      'unit/audit/trials_test.cpp',
      'unit/output/record_queue_test.cpp',
      'unit/dataplane/decoder_test.cpp',
      'unit/record/digits_test.cpp',
      'unit/cli/host_checks_test.cpp',
      'unit/dataplane/inspect_test.cpp',
      'unit/dataplane/meter_test.cpp',
      'unit/dataplane/tcp_rules_test.cpp',
      'unit/flowtable/bloom_test.cpp',
      'unit/flowtable/hash_test.cpp',
      'unit/flowtable/table_test.cpp',
      'unit/pcap/stream_clock_test.cpp',
      'unit/report/digest_test.cpp',
    ),
    link_whole: dpdk_tests,
    dependencies: [gtest_dep, cli_dep],
    build_by_default: false,
  )
  test('unit', unit_tests, timeout: 900)
endif

if get_option('fuzzers')
  foreach name : ['decoder', 'names', 'reader']
    executable(
      name + '-fuzzer',
      'fuzz' / name + '_fuzzer.cpp',
      dependencies: audit_dep,
      link_args: '-fsanitize=fuzzer',
    )
  endforeach
endif
