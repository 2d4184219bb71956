#include <fmt/core.h>

#include "cli/commands/commands.hpp"
#include "cli/doctor/host_checks.hpp"
#include "cli/summary.hpp"
#include "support/text.hpp"

namespace flowtab {

Exit doctor_command(const Settings& settings) {
  if (!settings.operands.empty()) {
    throw UsageError("doctor takes only options; name a port with --pci ADDR or --iface NAME");
  }
  const Host host;
  std::string text;
  bool faulty = false;
  const auto show = [&](const std::string& title, const std::vector<Finding>& findings) {
    constexpr std::array marks{"ok", "advice", "FAULT"};
    TextTable table("lll");
    for (const Finding& finding : findings) {
      table.row({marks.at(static_cast<std::size_t>(finding.level)), finding.topic,
                 printable(finding.state)});
      if (!finding.cure.empty()) table.row({"", "", "  $ " + printable(finding.cure)});
      faulty |= finding.level == Finding::Level::fault;
    }
    text += fmt::format("{}{}\n{}", text.empty() ? "" : "\n", printable(title), table.render());
  };

  show("This machine", host.check_machine());
  for (const std::string& pci : settings.capture.pci) {
    show("--pci " + pci, host.check_pci(split(pci, ',').front(), settings.capture.take_over));
  }
  for (const std::string& name : settings.capture.interfaces) {
    show("--iface " + name, host.check_interface(name));
  }
  write_to_stdout(text);
  return faulty ? Exit::failed : Exit::done;
}

}  // namespace flowtab
