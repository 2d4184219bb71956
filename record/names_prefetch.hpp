#pragma once

#include "record/flow_details.hpp"

namespace flowtab {

/// Starts to load the lines that usual names take. In a ring, another core had them last.
template <bool ForWriting>
[[gnu::always_inline]] inline void prefetch_names_of(const FlowDetails& details) {
  const Names& names = details.names;
  const auto load = [](const auto*... start) {
    (__builtin_prefetch(start, ForWriting), ...);
    asm volatile("");  // or GCC drops the call, as having no effect
  };
  load(&details, &names, &names.server_name.bytes[47], &names.alpn, &names.ja3.bytes.back(),
       &names.software, &names.app);
}

}  // namespace flowtab
