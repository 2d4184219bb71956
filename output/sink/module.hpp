#pragma once

#include <dlfcn.h>
#include <fmt/core.h>

#include <filesystem>

#include "support/errors.hpp"

namespace flowtab {

/// A function of one of flowtab's own modules, which the Meson feature of that name builds. What
/// needs librdkafka or libcurl is a module, as linking their thirty libraries would slow every
/// start: libcurl and an HTTP server library alone added 17 ms.
template <class Function>
Function* from_module(std::string_view name, const char* function) {
  const auto programs = std::filesystem::read_symlink("/proc/self/exe").parent_path();
  for (const char* folder : {"output", FLOWTAB_MODULE_FOLDER}) {  // as built, and as installed
    const auto path = programs / folder / fmt::format("flowtab-{}.so", name);
    if (std::error_code ignored; !std::filesystem::exists(path, ignored)) continue;
    void* const module = dlopen(path.c_str(), RTLD_NOW);
    if (void* found = module != nullptr ? dlsym(module, function) : nullptr) {
      return reinterpret_cast<Function*>(found);
    }
    throw Failure(fmt::format("--{}: {}; install flowtab again", name, dlerror()));
  }
  throw UsageError(
      fmt::format("--{0}: this flowtab was built without it; build with -D{0}=enabled", name));
}

}  // namespace flowtab
