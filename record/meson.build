record_needs = [support_dep]
record_lib = static_library(
  'record',
  files(
    'catalogue.cpp',
    'community_id.cpp',
    'digits.cpp',
    'flow_sums.cpp',
    'prefix.cpp',
    'where/amounts.cpp',
    'where/field_names.cpp',
    'where/filter.cpp',
    'where/glob.cpp',
    'where/operands.cpp',
    'where/parser.cpp',
    'where/tokens.cpp',
    'where/value_set.cpp',
    'zeek/code_names.cpp',
  ),
  dependencies: record_needs + [dependency('nettle')],
  override_options: packet_path_options,
  cpp_args: packet_path_arguments,
  implicit_include_directories: false,
)
record_dep = declare_dependency(link_with: record_lib, dependencies: record_needs)
