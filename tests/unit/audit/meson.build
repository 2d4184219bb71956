unit_sources += files(
  'certificate_test.cpp',
  'entropy_test.cpp',
  'judge_test.cpp',
  'structures_test.cpp',
  'theory_test.cpp',
  'trials_test.cpp',
)

if dpdk_dep.found()
  unit_libraries += static_library(
    'dpdk_hash_tests',
    files('judge_dpdk_test.cpp'),
    dependencies: [gtest_dep, audit_dep, dpdk_dep],
    build_by_default: false,
  )
endif
