#include "output/earlier_file.hpp"

#include <filesystem>
#include <fstream>

#include "support/compressor.hpp"
#include "support/errors.hpp"
#include "support/input/decompress.hpp"
#include "support/input/file_source.hpp"

namespace flowtab {
namespace {

using enum EarlierFile::State;

constexpr std::size_t layout_bytes = 65536;
constexpr std::chrono::seconds longest_check{3};

bool ends_with_newline(const std::string& path) {
  std::ifstream file(path, std::ios::binary);
  return file.seekg(-1, std::ios::end).get() == '\n';
}

EarlierFile examine_contents(const std::string& path, const FileFormat& format) {
  const auto file = decompress_if_packed(open_file(path));
  if (file->decompressed() == compression_suffix(path).empty()) return {other_layout};
  file->ensure(layout_bytes);
  const Bytes start = file->window();
  if (start.empty()) return {none};
  if (!format.has_layout({reinterpret_cast<const char*>(start.data()), start.size()})) {
    return {other_layout};
  }
  bool whole = true;
  std::uint32_t sequence = 0;
  if (format.is_lines() && !file->decompressed()) {
    whole = ends_with_newline(path);
  } else {
    const auto deadline = std::chrono::steady_clock::now() + longest_check;
    while (file->ensure(1)) {
      if (std::chrono::steady_clock::now() > deadline) return {too_long};
      whole = format.skip_part(*file, sequence);
    }
  }
  return {whole ? can_append : cut_short, sequence};
}

}  // namespace

EarlierFile examine_earlier_file(const std::string& path, const FileFormat& format) {
  if (std::error_code missing; std::filesystem::file_size(path, missing) == 0 || missing) {
    return {none};
  }
  try {
    return examine_contents(path, format);
  } catch (const Damage&) {
    return {cut_short};
  } catch (const Failure&) {  // it may be written, but not read
    return {other_layout};
  }
}

}  // namespace flowtab
