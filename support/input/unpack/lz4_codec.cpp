// See "LZ4 Frame Format Description" 1.6.2. In a frame of independent blocks, a boundary lies after
// each block's size. The library cannot pass over blocks, so from there on it is shown a frame that
// has neither a content size nor a content checksum, and those are checked here.

#include <lz4frame.h>

#define XXH_INLINE_ALL
#include <xxhash.h>

#include <algorithm>

#include "support/bytes.hpp"
#include "support/input/unpack/codec.hpp"

namespace flowtab::unpack {
namespace {

class Lz4Codec final : public Codec {
 public:
  explicit Lz4Codec(std::uint64_t state) {
    renew_context();
    XXH32_reset(&checksum_, 0);
    if (state != 0) start_at(std::bit_cast<State>(state));
  }

  // A call that fails reports no output, so each gets only as much input as the library asks for.
  Step step(Bytes in, Out out) override {
    if (asked_ == 0) return read_checksum(in);
    in = in.first(std::min(in.size(), asked_));
    std::size_t read = by_blocks_ ? std::min(in.size(), to_boundary_) : in.size();
    std::size_t written = out.size();
    asked_ = LZ4F_decompress(context_.get(), out.data(), &written, in.data(), &read, nullptr);
    if (LZ4F_isError(asked_) != 0) return {read, written, Status::corrupt};
    shift_in(in.first(read));
    if (!by_blocks_) return {read, written, follow_header(in.first(read))};
    count(out.first(written));
    to_boundary_ -= read;
    if (asked_ == 0) {
      const Step end = end_frame(in.subspan(read));
      return {read + end.read, end.status == Status::corrupt ? 0 : written, end.status};
    }
    if (to_boundary_ != 0) return {read, written, Status::more};
    to_boundary_ = state_.to_next();
    return {read, written, Status::at_boundary};
  }

  std::uint64_t state() const override { return std::bit_cast<std::uint64_t>(state_); }

  void pass_over(const Parts& parts) override {
    for (const InputBlock& block : parts.blocks) count(block.room().first(block.size));
    start_at(std::bit_cast<State>(parts.end.state));
  }

  // Blocks have no signature, so it goes from one size to the next.
  static std::optional<Boundary> find(const Search& search) {
    constexpr unsigned most_blocks = 4096;
    if (search.like.state == 0) {
      return search.scan(
          [](Bytes bytes, std::uint64_t) { return as_text(bytes).find("\x04\x22\x4d\x18"); });
    }
    auto state = std::bit_cast<State>(search.like.state);
    std::uint64_t position = search.like.position;
    for (unsigned blocks = 0; position < search.from; ++blocks) {
      position += state.to_next();
      std::array<std::uint8_t, 4> size{};
      if (blocks == most_blocks || search.file.read_at(position - 4, size) != 4) return {};
      state.last_word = load_le<std::uint32_t>(size.data());
      if (state.last_word == 0) return {};
    }
    if (position >= search.until) return {};
    return {{position, std::bit_cast<std::uint64_t>(state)}};
  }

 private:
  static constexpr std::uint32_t magic = 0x184d2204;
  static constexpr unsigned version = 0x40, independent = 0x20, block_checksums = 0x10,
                            content_size = 8, content_checksum = 4, dictionary = 1;

  struct State {
    std::uint32_t last_word;  // at a boundary, the next block's size
    std::uint16_t flags;
    std::uint16_t block_limit;

    std::size_t to_next() const {
      return std::size_t{last_word & 0x7fffffff} + ((flags & block_checksums) != 0 ? 8 : 4);
    }
  };

  void renew_context() {
    LZ4F_dctx* fresh = nullptr;
    if (LZ4F_isError(LZ4F_createDecompressionContext(&fresh, LZ4F_VERSION)) != 0) {
      throw std::bad_alloc();
    }
    context_.reset(fresh);
  }

  void shift_in(Bytes read) {
    for (const std::uint8_t byte : read.last(std::min<std::size_t>(read.size(), 4))) {
      state_.last_word = (state_.last_word >> 8) | (std::uint32_t{byte} << 24);
    }
  }

  void count(Bytes content) {
    size_ += content.size();
    if (checks_content_) XXH32_update(&checksum_, content.data(), content.size());
  }

  // The library has accepted these bytes.
  Status follow_header(Bytes read) {
    if (asked_ == 0) return Status::member_ended;
    if (head_size_ + read.size() <= head_.size())
      std::ranges::copy(read, head_.data() + head_size_);
    head_size_ += read.size();
    const unsigned flags = head_[4];
    const std::size_t first_boundary =
        11 + (flags & content_size) + ((flags & dictionary) != 0 ? 4 : 0);
    if (head_size_ != first_boundary || load_le<std::uint32_t>(head_.data()) != magic ||
        (flags & independent) == 0 || state_.last_word == 0) {
      return Status::more;
    }
    checks_content_ = (flags & content_checksum) != 0;
    if ((flags & content_size) != 0) {
      stated_size_ = load_le<std::uint64_t>(&head_[6]);
      renew_context();  // in liblz4 1.9.4 the size outlasts a reset
    }
    start_at({state_.last_word,
              static_cast<std::uint16_t>(flags & (version | independent | block_checksums)),
              head_[5]});
    return Status::at_boundary;
  }

  void start_at(State state) {
    std::array<std::uint8_t, 11> head{};
    store_le(head.data(), magic);
    head[4] = static_cast<std::uint8_t>(state.flags);
    head[5] = static_cast<std::uint8_t>(state.block_limit);
    head[6] = static_cast<std::uint8_t>(XXH32(&head[4], 2, 0) >> 8);
    store_le(&head[7], state.last_word);
    std::size_t read = head.size();
    std::size_t written = 0;
    LZ4F_resetDecompressionContext(context_.get());
    asked_ = LZ4F_decompress(context_.get(), head.data(), &written, head.data(), &read, nullptr);
    if (LZ4F_isError(asked_) != 0) throw Damage("an lz4 block has no valid size");
    state_ = state;
    to_boundary_ = state.to_next();
    by_blocks_ = true;
  }

  Step end_frame(Bytes in) {
    if (stated_size_ != 0 && stated_size_ != size_) return {0, 0, Status::corrupt};
    if (!checks_content_) return {0, 0, Status::member_ended};
    to_boundary_ = 4;
    return read_checksum(in);
  }

  Step read_checksum(Bytes in) {
    const std::size_t read = std::min(in.size(), to_boundary_);
    shift_in(in.first(read));
    to_boundary_ -= read;
    if (to_boundary_ != 0) return {read, 0, Status::more};
    const bool fine = state_.last_word == XXH32_digest(&checksum_);
    return {read, 0, status_of(fine, fine)};
  }

  std::unique_ptr<LZ4F_dctx, decltype(&LZ4F_freeDecompressionContext)> context_{
      nullptr, LZ4F_freeDecompressionContext};
  std::size_t asked_ = 1;
  std::array<std::uint8_t, LZ4F_HEADER_SIZE_MAX + 4> head_{};
  std::size_t head_size_ = 0;

  bool by_blocks_ = false;
  State state_{};
  std::size_t to_boundary_ = 0;
  std::uint64_t size_ = 0;
  std::uint64_t stated_size_ = 0;
  bool checks_content_ = false;
  XXH32_state_t checksum_{};
};

}  // namespace

const Packing lz4{
    "lz4",
    [](std::uint64_t state) -> std::unique_ptr<Codec> { return std::make_unique<Lz4Codec>(state); },
    Lz4Codec::find};

}  // namespace flowtab::unpack
