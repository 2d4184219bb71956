assets = {}
foreach name : ['live.js', 'page.css', 'tables.js']
  assets += {name.underscorify(): import('fs').read('assets' / name)}
endforeach
explorer_script = ''
foreach name : ['formats', 'time_axis', 'records', 'selections', 'plot', 'drag', 'charts', 'cells',
                'rankings', 'record_list', 'totals', 'selection_bar', 'keyboard', 'main']
  explorer_script += import('fs').read('assets/explorer' / name + '.js')
endforeach
assets += {'explorer_js': explorer_script,
           'explorer_css': import('fs').read('assets/explorer/style.css')}
configure_file(input: 'assets/assets.hpp.in', output: 'assets.hpp', configuration: assets)

report_needs = [monitor_dep]
report_lib = static_library(
  'report',
  files(
    'explorer/explorer_data.cpp',
    'explorer/host_list.cpp',
    'explorer/largest_records.cpp',
    'page.cpp',
    'section.cpp',
    'svg_plot.cpp',
    'time_ticks.cpp',
    'traffic/digest.cpp',
    'traffic/live_site.cpp',
    'traffic/rankings.cpp',
    'traffic/traffic_charts.cpp',
    'traffic/traffic_view.cpp',
  ),
  dependencies: report_needs + [dependency('nettle')],
  implicit_include_directories: false,
)
report_dep = declare_dependency(link_with: report_lib, dependencies: report_needs)
