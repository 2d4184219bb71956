meter_needs = [support_dep]
# The packet path gains from -O3, and GCC inlines less in a large unit.
tuned = get_option('optimization') == '2' and cpp.get_id() == 'gcc'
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
    'decode/tunnels.cpp',
    'decode/vendor_tags.cpp',
    'decode/wireless.cpp',
    'inspect/datagrams.cpp',
    'inspect/dns.cpp',
    'inspect/fingerprints.cpp',
    'inspect/http.cpp',
    'inspect/inspector.cpp',
    'inspect/quic.cpp',
    'inspect/reassembly.cpp',
    'inspect/streams.cpp',
    'inspect/tls.cpp',
    'meter/detail_tracker.cpp',
    'meter/flow_cache.cpp',
    'meter/meter.cpp',
    'meter/meter_stats.cpp',
    'record/catalogue.cpp',
    'record/community_id.cpp',
    'record/flow_sums.cpp',
  ),
  dependencies: meter_needs + [dependency('libpcap', include_type: 'system'), dependency('nettle')],
  override_options: tuned ? ['optimization=3', 'unity=off'] : [],
  # At that level GCC 12 sees an overflow in fmt where there is none.
  cpp_args: cpp.get_id() == 'gcc' ? ['-Wno-stringop-overflow'] : [],
  implicit_include_directories: false,
)
meter_dep = declare_dependency(link_with: meter_lib, dependencies: meter_needs)

export_needs = [meter_dep]
export_lib = static_library(
  'export',
  files(
    'alerts/alert.cpp',
    'alerts/alert_desk.cpp',
    'alerts/suspects.cpp',
    'enrich/address_spellings.cpp',
    'enrich/anonymizer.cpp',
    'enrich/geoip.cpp',
    'export/backlog.cpp',
    'export/clickhouse/destination.cpp',
    'export/clickhouse/http_client.cpp',
    'export/clickhouse/rows.cpp',
    'export/destination/collector.cpp',
    'export/destination/earlier_file.cpp',
    'export/destination/file.cpp',
    'export/destination/tcp_collector.cpp',
    'export/destination/udp_collector.cpp',
    'export/exporter.cpp',
    'export/ipfix/file.cpp',
    'export/ipfix/layout.cpp',
    'export/ipfix/session.cpp',
    'export/kafka/destination.cpp',
    'export/kafka/producer.cpp',
    'export/outlet.cpp',
    'export/queued_outlet.cpp',
    'export/text/digits.cpp',
    'export/text/text_encoder.cpp',
  ),
  dependencies: export_needs + [json_dep, headers_of['libcurl'], headers_of['libmaxminddb'], headers_of['rdkafka']],
  implicit_include_directories: false,
)
export_dep = declare_dependency(link_with: export_lib, dependencies: export_needs)

monitor_needs = [export_dep, json_dep]
monitor_lib = static_library(
  'monitor',
  files(
    'host/host_checks.cpp',
    'host/interface.cpp',
    'monitor/http_server.cpp',
    'monitor/page_server.cpp',
    'monitor/prometheus.cpp',
    'monitor/run_status.cpp',
    'monitor/status_json.cpp',
    'monitor/status_socket.cpp',
    'monitor/status_text.cpp',
  ),
  dependencies: monitor_needs + [headers_of['libevent_extra']],
  implicit_include_directories: false,
)
monitor_dep = declare_dependency(link_with: monitor_lib, dependencies: monitor_needs)

# DPDK's flags name a CPU and force a header in, so they stay with the code that includes it.
libdpdk = dependency('libdpdk', include_type: 'system')
dpdk_lib = static_library(
  'dpdk',
  files(
    'capture/dpdk/devices.cpp',
    'capture/dpdk/dpdk_port.cpp',
    'capture/dpdk/driver_traits.cpp',
    'capture/dpdk/eal.cpp',
    'capture/dpdk/port_readings.cpp',
    'capture/dpdk/queue_plan.cpp',
    'capture/dpdk/telemetry.cpp',
  ),
  dependencies: [monitor_dep, libdpdk],
  implicit_include_directories: false,
)

live_needs = [monitor_dep, declare_dependency(link_with: dpdk_lib)]
live_lib = static_library(
  'live',
  files(
    'capture/cpu_plan.cpp',
    'capture/kernel/kernel_port.cpp',
    'capture/kernel/kernel_queue.cpp',
    'capture/kernel/packet_socket.cpp',
    'capture/kernel/segments.cpp',
    'capture/port_watch.cpp',
    'capture/probe.cpp',
    'capture/worker.cpp',
  ),
  dependencies: live_needs,
  implicit_include_directories: false,
)
live_dep = declare_dependency(link_with: live_lib, dependencies: live_needs)
