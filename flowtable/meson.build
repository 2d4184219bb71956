# Headers only.
flowtable_dep = declare_dependency(include_directories: root_include)
meson.override_dependency('flowtable', flowtable_dep)

if not meson.is_subproject()
  foreach folder : ['filter', 'hash', 'memory', 'table']
    install_subdir(folder, install_dir: get_option('includedir') / 'flowtable')
  endforeach
  import('pkgconfig').generate(
    name: 'flowtable',
    description: 'Hash families, d-choice tables and Bloom filters (C++20)',
    install_dir: get_option('datadir') / 'pkgconfig',
  )
endif
