audit_sources = files('auditor.cpp')
foreach folder : ['certificate', 'entropy', 'flowlog', 'judge', 'report', 'theory', 'trials']
  subdir(folder)
endforeach

audit_needs = [report_dep, pcap_dep, json_dep]
audit_lib = static_library(
  'audit',
  audit_sources,
  dependencies: audit_needs,
  implicit_include_directories: false,
)
audit_dep = declare_dependency(link_with: audit_lib, dependencies: audit_needs)
