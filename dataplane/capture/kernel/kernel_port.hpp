#pragma once

#include <memory>

#include "dataplane/capture/port.hpp"

namespace flowtab {

/// A kernel interface, or `any`, with a packet socket for each queue. It follows the interface
/// through a change of name, and the name when another interface takes it. With
/// `numbers_by_kernel`, each frame carries the code (InterfaceCodes) of the interface that it was
/// seen on. Throws Failure.
std::unique_ptr<Port> make_kernel_port(const std::string& name, bool numbers_by_kernel);

}  // namespace flowtab
