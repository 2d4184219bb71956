#include "support/input/unpack/stretch.hpp"

#include <algorithm>

#include "support/input/unpack/unpacker.hpp"

namespace flowtab::unpack {
namespace {

class FileFrom final : public ByteSource {
 public:
  FileFrom(const PlainFile& file, std::uint64_t start) : file_(file), next_(start) {}

 private:
  std::optional<std::size_t> produce(Out out) override {
    const std::size_t count = file_.read_at(next_, out);
    next_ += count;
    return count;
  }

  const PlainFile& file_;
  std::uint64_t next_;
};

void keep_first(std::uint64_t bytes, std::vector<InputBlock>& blocks) {
  for (InputBlock& block : blocks) {
    block.size = std::min<std::uint64_t>(block.size, bytes);
    bytes -= block.size;
  }
  std::erase_if(blocks, [](const InputBlock& block) { return block.size == 0; });
}

}  // namespace

std::optional<Parts> unpack_parts(const Packing& packing, Search search,
                                  const std::function<InputBuffer(std::size_t number)>& take_buffer,
                                  const std::atomic<bool>& cancelled) try {
  // Captures hold packed data of their own, such as HTTP bodies, which a packer stores as it is.
  constexpr unsigned most_guesses = 32;
  for (unsigned guesses = 0; guesses < most_guesses; ++guesses) {
    const std::optional<Boundary> start = packing.find_boundary(search);
    if (!start) break;
    Unpacker unpacker(packing, std::make_unique<FileFrom>(search.file, start->position), *start);
    const Unpacker::Progress& progress = unpacker.progress();
    Parts parts;
    std::uint64_t whole = 0;
    try {
      // Whole members, or else blocks of one member.
      while (progress.boundary.position < search.until ||
             (start->state == 0 && progress.boundary.state != 0)) {
        if (parts.blocks.empty() || parts.blocks.back().size == InputBlock::capacity) {
          parts.blocks.push_back({take_buffer(parts.blocks.size())});
        }
        InputBlock& block = parts.blocks.back();
        if (!block.buffer || cancelled.load(std::memory_order_relaxed)) return std::nullopt;
        search.from = progress.position + 1;
        const std::optional<std::size_t> written = unpacker.step(block.room().subspan(block.size));
        if (!written) break;
        block.size += *written;
        if (progress.at_boundary) whole = progress.size;
      }
    } catch (const Damage&) {
      continue;
    }
    unpacker.describe(parts);
    if (parts.end == parts.start) break;
    keep_first(whole, parts.blocks);
    return parts;
  }
  return std::nullopt;
} catch (const std::exception&) {
  return std::nullopt;
}

}  // namespace flowtab::unpack
