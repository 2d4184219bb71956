audit_needs = [report_dep, json_dep]
audit_lib = static_library(
  'audit',
  files(
    'auditor.cpp',
    'entropy/betting.cpp',
    'entropy/causes.cpp',
    'entropy/entropy_meter.cpp',
    'entropy/key_model.cpp',
    'entropy/window_search.cpp',
    'report/charts.cpp',
    'report/conclusion.cpp',
    'report/html_report.cpp',
    'report/json_report.cpp',
    'report/sections.cpp',
    'theory/bounds.cpp',
    'theory/thresholds.cpp',
    'trials/contestants.cpp',
    'trials/experiments.cpp',
    'trials/meter_trials.cpp',
    'trials/rss_spread.cpp',
    'trials/trials.cpp',
    'trials/window_trials.cpp',
  ),
  dependencies: audit_needs,
  implicit_include_directories: false,
)
audit_dep = declare_dependency(link_with: audit_lib, dependencies: audit_needs)
