unit_sources += files(
  'status_socket_test.cpp',
  'status_test.cpp',
)
