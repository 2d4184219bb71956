project(
  'flowtab', 'cpp',
  version: '0.4.0',
  license: 'MIT',
  meson_version: '>=1.0',
  default_options: ['cpp_std=c++20', 'optimization=2', 'debug=false', 'warning_level=2',
                    # Most of the time goes to headers, so this halves a build.
                    'unity=on', 'unity_size=12'],
)

root_include = include_directories('.')
subdir('flowtable')
if get_option('program').disabled() or (get_option('program').auto() and meson.is_subproject())
  subdir_done()
endif

cpp = meson.get_compiler('cpp')
add_project_arguments(
  '-Wconversion', '-Wshadow', '-DFLOWTAB_VERSION="@0@"'.format(meson.project_version()),
  language: 'cpp',
)
if cpp.get_id() == 'clang'
  # libstdc++ 12 calls a deprecated function of its own, and clang reports that.
  add_project_arguments('-Wno-deprecated-declarations', language: 'cpp')
endif
if cpp.get_id() == 'gcc'
  # In a unity build it takes every source file for a header, and warns of its private types.
  add_project_arguments('-Wno-subobject-linkage', language: 'cpp')
endif
# Without it a prefetch for writing fetches the line shared. CPUs that lack it do nothing.
add_project_arguments(cpp.get_supported_arguments('-mprfchw'), language: 'cpp')
if get_option('fuzzers')
  add_project_arguments('-fsanitize=fuzzer-no-link', language: 'cpp')
endif

# From the folder of programs, so that an installed tree can be moved.
module_folder = get_option('libdir') / 'flowtab'
add_project_arguments('-DFLOWTAB_MODULE_FOLDER="@0@"'.format('..' / module_folder), language: 'cpp')

# The packet path gains from -O3, and GCC inlines less in a large unit.
tuned = get_option('optimization') == '2' and cpp.get_id() == 'gcc'
packet_path_options = tuned ? ['optimization=3', 'unity=off'] : []
# At that level GCC 12 sees an overflow in fmt where there is none.
packet_path_arguments = cpp.get_id() == 'gcc' ? ['-Wno-stringop-overflow'] : []

fmt_dep = dependency('fmt', include_type: 'system')
json_dep = dependency('nlohmann_json', include_type: 'system')
maxminddb_dep = dependency('libmaxminddb', include_type: 'system')
event_dep = [dependency('libevent_extra', include_type: 'system'),
             dependency('libevent_core', include_type: 'system')]

# Each is not found when its feature is disabled.
dpdk_dep = dependency('libdpdk', include_type: 'system', required: get_option('dpdk'))
kafka_dep = dependency('rdkafka', include_type: 'system', required: get_option('kafka'))
curl_dep = dependency('libcurl', include_type: 'system', required: get_option('clickhouse'))
webhook_dep = dependency('libcurl', include_type: 'system', required: get_option('alert-webhook'))

# Each folder is a static library that uses only those before it.
subdir('support')
subdir('record')
subdir('dataplane')
subdir('pcap')
subdir('output')
subdir('monitor')
subdir('report')
subdir('audit')
subdir('cli')

flowtab = executable('flowtab', 'cli/main.cpp', dependencies: cli_dep, install: true,
                     export_dynamic: true, link_depends: output_modules)

subdir('packaging')
subdir('tests')
if get_option('benchmarks')
  assert(dpdk_dep.found(), 'the benchmarks need DPDK; use -Ddpdk=enabled')
  subdir('bench')
endif
