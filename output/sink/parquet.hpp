#pragma once

#include "output/format/parquet/schema.hpp"
#include "output/sink/file.hpp"

namespace flowtab {

/// A probe cannot append to a Parquet file, so it rotates after this long if it is not told when.
constexpr std::chrono::minutes parquet_rotate_time{5};

/// As `make_file_sink`, for the batches of `parquet::make_format`. A record counts as sent once a
/// footer lists it. Throws UsageError.
std::unique_ptr<Sink> make_parquet_sink(const std::string& path, const parquet::Columns& columns,
                                        FileOptions options, Clock& clock = system_clock());

}  // namespace flowtab
