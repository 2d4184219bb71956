cli_needs = [audit_dep, live_dep]
cli_lib = static_library(
  'cli',
  files(
    'anonymize.cpp',
    'commands/audit.cpp',
    'commands/doctor.cpp',
    'commands/extract.cpp',
    'commands/generate.cpp',
    'commands/plan.cpp',
    'commands/replay.cpp',
    'commands/run.cpp',
    'commands/top.cpp',
    'doctor/host_checks.cpp',
    'doctor/pci_checks.cpp',
    'options/alert_options.cpp',
    'options/command_line.cpp',
    'options/config_file.cpp',
    'options/metering_options.cpp',
    'options/network_options.cpp',
    'options/option_table.cpp',
    'options/output_options.cpp',
    'options/report_options.cpp',
    'options/values.cpp',
    'output_paths.cpp',
    'outputs.cpp',
    'reload.cpp',
    'run_command.cpp',
    'summary.cpp',
    'traffic_report.cpp',
    'wiring.cpp',
    'zeek_logs.cpp',
  ),
  dependencies: cli_needs + [dependency('tomlplusplus', include_type: 'system')],
  implicit_include_directories: false,
)
cli_dep = declare_dependency(link_with: cli_lib, dependencies: cli_needs)

write_manual = executable('write-manual', 'options/write_manual.cpp', dependencies: cli_dep)
executable('write-reference', 'options/write_reference.cpp', dependencies: output_dep)
