#include "output/sink/earlier_file.hpp"

#include <fmt/chrono.h>

#include <filesystem>
#include <fstream>

#include "support/compressor.hpp"
#include "support/errors.hpp"
#include "support/input/decompress.hpp"
#include "support/input/file_source.hpp"
#include "support/log.hpp"

namespace flowtab {
namespace {

namespace fs = std::filesystem;

constexpr std::size_t layout_bytes = 65536;
constexpr std::chrono::seconds longest_check{3};

bool ends_with_newline(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  return file.seekg(-1, std::ios::end).get() == '\n';
}

EarlierFile examine_contents(const std::string& path, FileEncoder& encoder) {
  const auto file = decompress_if_packed(open_file(path));
  if (file->decompressed() == compression_suffix(path).empty()) return EarlierFile::other_layout;
  file->ensure(layout_bytes);
  const Bytes start = file->window();
  if (start.empty()) return EarlierFile::none;
  if (!encoder.has_layout({reinterpret_cast<const char*>(start.data()), start.size()})) {
    return EarlierFile::other_layout;
  }
  bool whole = true;
  if (encoder.is_lines() && !file->decompressed()) {
    whole = ends_with_newline(path);
  } else {
    const auto deadline = std::chrono::steady_clock::now() + longest_check;
    while (file->ensure(1)) {
      if (std::chrono::steady_clock::now() > deadline) return EarlierFile::too_long;
      whole = encoder.skip_part(*file);
    }
  }
  return whole ? EarlierFile::can_append : EarlierFile::cut_short;
}

}  // namespace

EarlierFile examine_earlier_file(const std::string& path, FileEncoder& encoder) {
  if (std::error_code missing; fs::file_size(path, missing) == 0 || missing) {
    return EarlierFile::none;
  }
  try {
    return examine_contents(path, encoder);
  } catch (const Damage&) {
    return EarlierFile::cut_short;
  } catch (const Failure&) {  // it may be written, but not read
    return EarlierFile::other_layout;
  }
}

void set_aside(const std::string& path, EarlierFile why) {
  const char* reason = "has another layout";
  if (why == EarlierFile::cut_short) reason = "was cut short";
  if (why == EarlierFile::too_long) reason = "takes too long to check";
  std::error_code ignored;
  const std::string real = fs::is_symlink(path, ignored) ? fs::canonical(path).string() : path;
  std::uint64_t number = 0;
  const std::string aside = stamped_path(real, number);
  if (rename(real.c_str(), aside.c_str()) != 0) {
    throw Failure(
        fmt::format("'{}' {}, and cannot be set aside: {}; move it, or choose another path", path,
                    reason, error_text()));
  }
  log_line(fmt::format("'{}' {}, and was set aside as '{}'", path, reason, aside));
}

std::string stamped_path(const std::string& path, std::uint64_t& number) {
  const std::string_view packing = compression_suffix(path);
  const fs::path given(path.substr(0, path.size() - packing.size()));
  for (;;) {
    fs::path stamped = given;
    stamped.replace_filename(fmt::format("{}-{:%Y%m%dT%H%M%SZ}-{:06}{}{}", given.stem().string(),
                                         fmt::gmtime(std::time(nullptr)), ++number,
                                         given.extension().string(), packing));
    std::error_code ignored;
    if (!fs::exists(stamped, ignored) && !fs::exists(stamped.string() + ".partial", ignored)) {
      return stamped;
    }
  }
}

}  // namespace flowtab
