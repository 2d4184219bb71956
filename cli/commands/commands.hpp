#pragma once

#include "cli/options/settings.hpp"

namespace flowtab {

enum class Exit : std::uint8_t { done, failed, wrong_usage, damaged_input };

// Each may also throw Failure or UsageError.
Exit replay_command(const Settings& settings);
Exit run_command(const Settings& settings);
Exit extract_command(const Settings& settings);
Exit audit_command(const Settings& settings);
Exit plan_command(const Settings& given);
Exit generate_command(const Settings& settings);
Exit top_command(const Settings& settings);
Exit doctor_command(const Settings& settings);

}  // namespace flowtab
