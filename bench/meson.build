benchmark_dep = dependency('benchmark', include_type: 'system')

executable('hash-bench', 'hash_bench.cpp', dependencies: [benchmark_dep, flowtable_dep])
executable(
  'table-bench',
  'table_bench.cpp',
  dependencies: [
    benchmark_dep, pcap_dep, live_dep, dpdk_dep,
    dependency('absl_flat_hash_map', include_type: 'system'),
  ],
)
executable('dispatch', 'dispatch.cpp', dependencies: [pcap_dep, live_dep])
executable('receive-only', 'receive_only.cpp', dependencies: [live_dep, dpdk_dep])
