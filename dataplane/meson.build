meter_needs = [record_dep]
meter_lib = static_library(
  'meter',
  files(
    'decode/access_tunnels.cpp',
    'decode/capture_headers.cpp',
    'decode/decoder.cpp',
    'decode/diagnosis.cpp',
    'decode/dissector.cpp',
    'decode/duplicates.cpp',
    'decode/ip_header.cpp',
    'decode/link_layers.cpp',
    'decode/link_types.cpp',
    'decode/packet_counts.cpp',
    'decode/packet_filter.cpp',
    'decode/sighting.cpp',
    'decode/tunnels.cpp',
    'decode/vendor_tags.cpp',
    'decode/wireless.cpp',
    'inspect/inheritance.cpp',
    'inspect/inspector.cpp',
    'inspect/messages/dns.cpp',
    'inspect/messages/fingerprints.cpp',
    'inspect/messages/http.cpp',
    'inspect/messages/quic.cpp',
    'inspect/messages/tls.cpp',
    'inspect/protocols/table.cpp',
    'inspect/reading.cpp',
    'inspect/reassembly.cpp',
    'inspect/streams.cpp',
    'meter/detail_tracker.cpp',
    'meter/flow_cache.cpp',
    'meter/meter.cpp',
    'meter/meter_stats.cpp',
  ),
  dependencies: meter_needs + [dependency('libpcap', include_type: 'system')],
  override_options: packet_path_options,
  cpp_args: packet_path_arguments,
  implicit_include_directories: false,
)
meter_dep = declare_dependency(link_with: meter_lib, dependencies: meter_needs)

# DPDK's flags name a CPU and force a header in, so they stay with the code that includes it.
dpdk_lib = static_library(
  'dpdk',
  dpdk_dep.found() ? files(
    'capture/dpdk/dpdk_port.cpp',
    'capture/dpdk/driver_traits.cpp',
    'capture/dpdk/eal.cpp',
    'capture/dpdk/port_readings.cpp',
    'capture/dpdk/queue_plan.cpp',
    'capture/dpdk/telemetry.cpp',
  ) : files('capture/dpdk/without_dpdk.cpp'),
  dependencies: [meter_dep, dpdk_dep],
  implicit_include_directories: false,
)

live_needs = [meter_dep, declare_dependency(link_with: dpdk_lib)]
live_lib = static_library(
  'live',
  files(
    'capture/dpdk/devices.cpp',
    'capture/dpdk/kernel_side.cpp',
    'capture/interface.cpp',
    'capture/kernel/block_reader.cpp',
    'capture/kernel/drop_counts.cpp',
    'capture/kernel/kernel_port.cpp',
    'capture/kernel/kernel_queue.cpp',
    'capture/kernel/links.cpp',
    'capture/kernel/packet_socket.cpp',
    'capture/kernel/segments.cpp',
    'capture/kernel/sightings.cpp',
    'capture/kernel/socket_filter.cpp',
    'live/cpu_plan.cpp',
    'live/live_capture.cpp',
    'live/merged_queue.cpp',
    'live/port_watch.cpp',
    'live/worker.cpp',
  ),
  dependencies: live_needs,
  implicit_include_directories: false,
)
live_dep = declare_dependency(link_with: live_lib, dependencies: live_needs)
