#pragma once

#include <memory>

#include "dataplane/capture/port.hpp"

namespace flowtab {

/// A kernel interface, or `any`, with a packet socket for each worker. It follows the name when the
/// interface is deleted and made again. With `numbers_by_kernel`, each frame carries the index of
/// the interface that it was seen on, less 1. Throws Failure.
std::unique_ptr<Port> make_kernel_port(const std::string& name, bool numbers_by_kernel);

}  // namespace flowtab
