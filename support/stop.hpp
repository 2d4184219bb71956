#pragma once

namespace flowtab {

/// From now on the first SIGINT or SIGTERM asks for an orderly stop. The same signal a second or
/// more later ends the process at once.
void stop_on_signals();

/// From now on SIGHUP is counted, for outputs to reopen their files and a probe to reload.
void count_hangups();
unsigned hangups();

void request_stop();
/// Lets later work run although a stop has ended the earlier.
void withdraw_stop();
bool stop_requested();
bool stopped_by_signal();

}  // namespace flowtab
