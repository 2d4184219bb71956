#pragma once

#include <dlfcn.h>

#include <string>

#include "support/errors.hpp"

namespace flowtab {

/// A library that is loaded when a feature first needs it, and stays. Linking them all would double
/// the time of a small replay.
class SharedLibrary {
 public:
  /// `complaint` names the feature and the package, for the Failure when a function is not found.
  SharedLibrary(const char* file, std::string complaint)
      : handle_(dlopen(file, RTLD_LAZY)), complaint_(std::move(complaint)) {}

  template <class Function>
  Function* find(const char* name) const {
    void* symbol = handle_ == nullptr ? nullptr : dlsym(handle_, name);
    if (symbol == nullptr) throw Failure(complaint_);
    return reinterpret_cast<Function*>(symbol);
  }

 private:
  void* handle_;
  std::string complaint_;
};

}  // namespace flowtab

/// Declares a member for a function, in a struct whose first member is `SharedLibrary library`.
// NOLINTNEXTLINE(bugprone-macro-parentheses): the argument is a name being declared
#define FLOWTAB_IMPORT(name) decltype(&::name) name = library.find<decltype(::name)>(#name)
