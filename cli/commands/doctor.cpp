#include <fmt/core.h>

#include "cli/commands/commands.hpp"
#include "cli/doctor/pci_checks.hpp"
#include "cli/summary.hpp"
#include "dataplane/capture/dpdk/eal.hpp"
#include "support/text.hpp"

namespace flowtab {

Exit doctor_command(const Settings& settings) {
  if (!settings.operands.empty()) {
    throw UsageError("doctor takes only options; name a port with --pci ADDR or --iface NAME");
  }
  if (!settings.capture.pci.empty()) Eal::require_support();
  const SystemFiles files;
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

  std::vector<Finding> machine = check_machine(files);
  for (const Finding& driver : check_nic_drivers(files)) machine.push_back(driver);
  // Which of these matter depends on the port that will be used.
  for (Finding& finding : machine) finding.level = std::min(finding.level, Finding::Level::advice);
  show("This machine", machine);
  for (const std::string& pci : settings.capture.pci) {
    show("--pci " + pci, check_pci(files, split(pci, ',').front(), settings.capture.take_over));
  }
  for (const std::string& name : settings.capture.interfaces) {
    show("--iface " + name, check_interface(files, name));
  }
  write_to_stdout(text);
  return faulty ? Exit::failed : Exit::done;
}

}  // namespace flowtab
