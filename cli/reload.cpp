#include "cli/reload.hpp"

#include <fmt/format.h>
#include <sys/resource.h>
#include <sys/stat.h>
#include <unistd.h>

#include <set>

#include "cli/options/command_line.hpp"
#include "cli/outputs.hpp"
#include "output/enrich/prefix_file.hpp"
#include "support/last_catch.hpp"
#include "support/stop.hpp"
#include "support/text.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

// A pipe gives its text only once, and opening it again might never return.
bool is_read_once(const std::string& path) {
  struct stat status{};
  return path == "-" || (stat(path.c_str(), &status) == 0 &&
                         (S_ISFIFO(status.st_mode) || S_ISCHR(status.st_mode)));
}

auto size_and_time(const std::string& path) {
  struct stat status{};
  stat(path.c_str(), &status);
  return std::tuple{status.st_size, status.st_mtim.tv_sec, status.st_mtim.tv_nsec};
}

/// A file that is being written may be cut short at the end of a line, and so look good.
template <class Read>
auto read_at_rest(const std::vector<std::string>& paths, Read read) {
  std::vector<decltype(size_and_time(""))> before;
  std::ranges::transform(paths, std::back_inserter(before), size_and_time);
  auto result = read();
  for (std::size_t i = 0; i < paths.size(); ++i) {
    if (size_and_time(paths[i]) == before[i]) continue;
    throw Failure(fmt::format("'{}' changed while it was read; reload again", paths[i]));
  }
  return result;
}

template <class Work>
void or_keep(std::string_view what, std::vector<std::string>& faults, Work work) {
  try {
    work();
  } catch (const std::bad_alloc&) {
    faults.push_back(fmt::format("kept the old {}: there is no memory for both old and new", what));
  } catch (const std::exception& error) {
    faults.push_back(fmt::format("kept the old {}: {}", what, error.what()));
  }
}

std::shared_ptr<const Border> required_border(const Settings& settings, const PrefixTable* table) {
  if (auto border = make_border(settings, table)) return border;
  throw UsageError(
      "no prefix would be local; mark one, or restart the probe to do without direction");
}

std::set<std::string> changed_in_config(const Settings& first, const Settings& next) {
  std::vector<Settings::ConfigValues::value_type> unshared;
  std::set_symmetric_difference(first.config_values.begin(), first.config_values.end(),
                                next.config_values.begin(), next.config_values.end(),
                                std::back_inserter(unshared));
  std::set<std::string> names;
  for (const auto& each : unshared) names.insert(each.first);
  if (first.capture.eal_args != next.capture.eal_args) names.insert("eal-args");
  return names;
}

}  // namespace

Reloader::Reloader(const Settings& settings, Latest<Enrichment>& enrichment, AlertDetector* alerts)
    : first_(settings), wanted_(settings), enrichment_(enrichment), alerts_(alerts) {
  if (const auto table = enrichment.get()->prefixes) status_.prefixes = table->size();
}

void Reloader::start_if_asked() {
  if (hangups_ == hangups()) return;
  if (job_.valid() && job_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) return;
  hangups_ = hangups();
  with_last_catch("reloading", [this] {
    job_ = std::async(std::launch::async, [this] {
      name_thread("flowtab-reload");
      // It shares its CPUs with the export threads.
      setpriority(PRIO_PROCESS, static_cast<id_t>(gettid()), getpriority(PRIO_PROCESS, 0) + 5);
      with_last_catch("reloading", [this] { reload(); });
    });
  });
}

ReloadStatus Reloader::status() const {
  const std::lock_guard lock(mutex_);
  return status_;
}

void Reloader::reload() {
  Outcome outcome;
  if (!first_.config.empty() && !is_read_once(first_.config)) {
    or_keep("settings", outcome.faults, [&] { reload_config(outcome); });
  }
  reload_tables(outcome);
  report(std::move(outcome));
}

// Turning a table on or off would change the columns of every output.
void Reloader::reload_config(Outcome& outcome) {
  const CommandSpec& run = *std::ranges::find(command_specs(), in_run, &CommandSpec::bit);
  const Settings next =
      read_at_rest({first_.config}, [&] { return parse_arguments(run, first_.arguments); });
  std::set<std::string> changed = changed_in_config(first_, next);
  if (alerts_ != nullptr) alerts_->set_policy(alert_policy(next));
  std::erase_if(changed, [](const std::string& name) {
    return name.starts_with("alert-") && name != "alert-webhook";
  });
  if (next.prefixes.empty() == first_.prefixes.empty()) {
    wanted_.prefixes = next.prefixes;
    changed.erase("prefixes");
  }
  if (next.geoip.empty() == first_.geoip.empty()) {
    wanted_.geoip = next.geoip;
    changed.erase("geoip");
  }
  if (enrichment_.get()->border) {
    wanted_.border.local = next.border.local;
    changed.erase("local");
  }
  if (next.border.router_macs.empty() == first_.border.router_macs.empty()) {
    wanted_.border.router_macs = next.border.router_macs;
    changed.erase("router-mac");
  }
  needs_restart_.assign(changed.begin(), changed.end());
  outcome.taken.push_back(first_.config);
}

void Reloader::reload_tables(Outcome& outcome) {
  Enrichment next = *enrichment_.get();
  auto table = next.prefixes;
  if (table && !is_read_once(wanted_.prefixes)) {
    or_keep("prefixes", outcome.faults, [&] {
      table = read_at_rest({wanted_.prefixes}, [&] { return read_prefix_file(wanted_.prefixes); });
    });
  }
  or_keep("prefixes and border", outcome.faults, [&] {
    if (next.border) next.border = required_border(wanted_, table.get());
    if (table == next.prefixes) return;
    next.prefixes = std::move(table);
    const std::size_t size = next.prefixes->size();
    outcome.taken.push_back(fmt::format("{} prefix{}", grouped(size), size == 1 ? "" : "es"));
  });
  if (next.geoip) {
    or_keep("GeoIP databases", outcome.faults, [&] {
      next.geoip =
          read_at_rest(wanted_.geoip, [&] { return std::make_shared<GeoIp>(wanted_.geoip); });
      outcome.taken.push_back(counted(wanted_.geoip.size(), "GeoIP database"));
    });
  }
  enrichment_.set(std::move(next));
}

void Reloader::report(Outcome outcome) {
  const auto now = enrichment_.get();
  for (std::string& fault : outcome.faults) {
    if (now->anonymizer) fault = now->anonymizer->hidden_text(fault);
    warn(fault);
  }
  std::vector<std::string> needs_restart = needs_restart_;
  if (!now->border && now->prefixes && now->prefixes->has_local()) {
    needs_restart.emplace_back("the local column of the prefixes");
  }
  if (!needs_restart.empty()) {
    warn(fmt::format("restart the probe to take up the change to {}",
                     fmt::join(needs_restart, ", ")));
  }
  if (!outcome.taken.empty()) log_line(fmt::format("reloaded {}", fmt::join(outcome.taken, ", ")));
  const std::lock_guard lock(mutex_);
  ++status_.count;
  status_.failures += outcome.faults.empty() ? 0U : 1U;
  status_.faults = std::move(outcome.faults);
  status_.needs_restart = std::move(needs_restart);
  if (now->prefixes) status_.prefixes = now->prefixes->size();
}

}  // namespace flowtab
