datadir = get_option('datadir')

custom_target(
  output: 'flowtab.1',
  command: [write_manual, 'man'],
  capture: true,
  install: true,
  install_dir: get_option('mandir') / 'man1',
)
custom_target(
  output: 'flowtab',
  command: [write_manual, 'completion'],
  capture: true,
  install: true,
  install_dir: datadir / 'bash-completion/completions',
)

install_data('flowtab-setup', install_dir: get_option('sbindir'), install_mode: 'rwxr-xr-x')
install_data('flowtab.toml', install_dir: datadir / 'flowtab')
install_subdir('clickhouse', install_dir: datadir / 'flowtab')
install_subdir('prometheus', install_dir: datadir / 'flowtab')
install_data('../README.md', install_dir: datadir / 'doc/flowtab')
install_subdir('../docs', install_dir: datadir / 'doc/flowtab')
