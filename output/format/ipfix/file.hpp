#pragma once

#include <memory>

#include "output/format/format.hpp"
#include "output/format/ipfix/session_options.hpp"

namespace flowtab::ipfix {

/// RFC 5655: a file is one session.
std::unique_ptr<FileEncoder> make_file_encoder(const SessionOptions& options);

}  // namespace flowtab::ipfix
