#include "cli/options/option_table.hpp"

#include <algorithm>
#include <array>

namespace flowtab {
namespace {

constexpr std::array all_commands{
    CommandSpec{"replay", in_replay, "CAPTURE...",
                "Meter captures: files, folders of rotated files, or - for standard input."},
    CommandSpec{"run", in_run, "(--pci ADDR | --iface NAME | --vdev SPEC)... [-- EAL_ARGS]",
                "Meter live until a signal, --duration or --count."},
    CommandSpec{"extract", in_extract, "CAPTURE... --where EXPR --write OUT",
                "Copy the packets of the records that match, unchanged, to pcapng or pcap."},
    CommandSpec{"audit", in_audit, "INPUT...",
                "Say whether a cheap hash is safe on the traffic in captures or flow logs, and how "
                "to size the probe."},
    CommandSpec{
        "plan", in_plan, "(--capacity N | --link-speed BITS)",
        "Show memory, loads and entropy thresholds for a table or a link, with no traffic."},
    CommandSpec{"generate", in_generate, "OUT.pcap",
                "Write synthetic traffic, including sources of known entropy."},
    CommandSpec{"top", in_top, "", "Watch a running probe."},
    CommandSpec{"doctor", in_doctor, "",
                "Check this machine for live capture, and say how to mend it."},
};

constexpr std::array all_topics{
    OptionTopic{"Metering", metering_options},
    OptionTopic{"Live capture", live_options},
    OptionTopic{"Records", output_options},
    OptionTopic{"Networks", network_options},
    OptionTopic{"Summaries and watching", report_options},
    OptionTopic{"Alerts", alert_options},
    OptionTopic{"Audit, plan and generate", analysis_options},
};

}  // namespace

std::span<const CommandSpec> command_specs() { return all_commands; }
std::span<const OptionTopic> option_topics() { return all_topics; }

std::string Option::description() const {
  return fmt::format("{}{}{}", help, binding.repeats ? " May be repeated." : "",
                     binding.initial.empty() ? "" : " Default: " + binding.initial + ".");
}

Options options_for(Settings& settings, unsigned commands) {
  Options options;
  for (const OptionTopic& topic : all_topics) {
    for (Option& option : topic.bound_to(settings)) {
      if ((option.commands & commands) != 0) options.push_back(std::move(option));
    }
  }
  return options;
}

const Option* find_option(const Options& options, std::string_view name) {
  const auto found = std::ranges::find(options, name, &Option::name);
  return found == options.end() ? nullptr : &*found;
}

}  // namespace flowtab
