support_needs = [flowtable_dep, fmt_dep, dependency('threads')]
support_lib = static_library(
  'support',
  files(
    'endpoint.cpp',
    'log.cpp',
    'output_file.cpp',
    'stop.cpp',
    'text.cpp',
    'threads.cpp',
  ),
  dependencies: support_needs,
  implicit_include_directories: false,
)
support_dep = declare_dependency(link_with: support_lib, dependencies: support_needs)
