#include "support/input/decompress.hpp"

#include "support/errors.hpp"
#include "support/input/file_source.hpp"
#include "support/input/unpack/unpack_ahead.hpp"

namespace flowtab {
namespace {

class Decompressed final : public ByteSource {
 public:
  Decompressed(const unpack::Packing& packing, std::unique_ptr<ByteSource> packed)
      : unpacker_(packing, std::move(packed)) {}

  std::uint64_t file_offset() const override {
    return ahead_ ? ahead_->position() : unpacker_.progress().position;
  }
  bool decompressed() const override { return true; }

  void unpack_ahead() { ahead_.emplace(unpacker_, unpack::UnpackPool::shared()); }

 private:
  // A look at a file's start, or a small file, is not worth a thread. A pipe may keep one waiting.
  std::optional<InputBlock> ready_block() override {
    if (!ahead_ && offset() > 1 << 20 && unpacker_.file()) unpack_ahead();
    return ahead_ ? std::optional(ahead_->take()) : std::nullopt;
  }

  std::optional<std::size_t> produce(std::span<std::uint8_t> out) override {
    std::optional<std::size_t> written = 0;
    while (written == std::size_t{0}) written = unpacker_.step(out);
    return written.value_or(0);
  }

  unpack::Unpacker unpacker_;
  std::optional<unpack::UnpackAhead> ahead_;
};

}  // namespace

std::unique_ptr<ByteSource> decompress_if_packed(std::unique_ptr<ByteSource> source) {
  const unpack::Packing* packing =
      source->ensure(4) ? unpack::packing_of(source->window().first(4)) : nullptr;
  if (packing == nullptr) return source;
  return std::make_unique<Decompressed>(*packing, std::move(source));
}

std::unique_ptr<ByteSource> decompress_early(const std::string& path) try {
  constexpr std::uint64_t least_bytes = std::uint64_t{256} << 10;
  std::unique_ptr<ByteSource> source = open_file(path);
  const std::shared_ptr<const PlainFile> file = source->plain_file();
  std::array<std::uint8_t, 4> magic{};
  if (!file || file->size() < least_bytes || file->read_at(0, magic) != magic.size()) return {};
  const unpack::Packing* packing = unpack::packing_of(magic);
  if (packing == nullptr) return {};
  auto unpacked = std::make_unique<Decompressed>(*packing, std::move(source));
  unpacked->unpack_ahead();
  return unpacked;
} catch (const std::runtime_error&) {
  return {};  // it is reported at its turn
}

}  // namespace flowtab
