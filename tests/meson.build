gtest_dep = dependency('gtest', main: true, include_type: 'system', required: get_option('tests'))
if gtest_dep.found()
  unit_sources = []
  # For tests that need compiler flags of their own.
  unit_libraries = []
  foreach folder : ['flowtable', 'support', 'record', 'dataplane', 'pcap', 'output', 'monitor',
                    'report', 'audit', 'cli']
    subdir('unit' / folder)
  endforeach
  unit_tests = executable(
    'unit-tests',
    unit_sources,
    link_whole: unit_libraries,
    dependencies: [gtest_dep, cli_dep, curl_dep, dependency('zlib')],
    build_by_default: false,
  )
  test('unit', unit_tests, timeout: 900)
endif

if get_option('fuzzers')
  foreach name : ['answers', 'decoder', 'names', 'reader', 'ring', 'where']
    executable(
      name + '-fuzzer',
      'fuzz' / name + '_fuzzer.cpp',
      dependencies: name == 'ring' ? live_dep : audit_dep,
      link_args: '-fsanitize=fuzzer',
    )
  endforeach
endif
