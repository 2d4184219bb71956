// Follows a stream's structure itself, as in "The .xz File Format" 1.1.0, so that it can stop
// between blocks. liblzma decodes and checks each element.

#include <lzma.h>

#include <algorithm>
#include <cstdlib>

#include "support/bytes.hpp"
#include "support/input/unpack/codec.hpp"

namespace flowtab::unpack {
namespace {

class XzCodec final : public Codec {
 public:
  explicit XzCodec(std::uint64_t state)
      : stage_(state == 0 ? Stage::stream_header : Stage::block_header), from_start_(state == 0) {
    if (index_ == nullptr) throw std::bad_alloc();
    if (state != 0) flags_.check = static_cast<lzma_check>(state - 1);
  }
  ~XzCodec() override {
    lzma_end(&stream_);
    lzma_index_hash_end(index_, nullptr);
  }

  Step step(Bytes in, Out out) override {
    if (stage_ == Stage::block) return run_stream(stream_, in, out, [&] { return read_block(); });
    if (in.empty()) return {0, 0, Status::more};
    if (stage_ == Stage::block_header && gathered_ == 0 && in[0] == 0) {  // the index's indicator
      if (!from_start_) return {0, 0, Status::member_ended};
      stage_ = Stage::index;
    }
    return stage_ == Stage::index ? read_index(in) : gather(in);
  }

  std::uint64_t state() const override { return static_cast<std::uint64_t>(flags_.check) + 1; }
  void describe(Parts& parts) const override { parts.index = sizes_; }
  void pass_over(const Parts& parts) override {
    for (const auto& [unpadded, plain] : parts.index) note_block(unpadded, plain);
  }

  // A block's header starts at a multiple of four bytes, and ends in its CRC32 (section 3.1).
  static std::size_t match(Bytes bytes, std::uint64_t position) {
    for (std::size_t at = -position % 4; at + 2 <= bytes.size(); at += 4) {
      const std::size_t size = std::size_t{4} * bytes[at];
      if (size != 0 && size < Search::overlap && (bytes[at + 1] & 0x3c) == 0 &&
          at + size + 4 <= bytes.size() &&
          lzma_crc32(&bytes[at], size, 0) == load_le<std::uint32_t>(&bytes[at + size])) {
        return at;
      }
    }
    return std::string_view::npos;
  }

 private:
  enum class Stage : std::uint8_t { stream_header, block_header, block, index, stream_footer };

  Step gather(Bytes in) {
    const std::size_t size = stage_ == Stage::block_header
                                 ? lzma_block_header_size_decode(gathered_ == 0 ? in[0] : head_[0])
                                 : LZMA_STREAM_HEADER_SIZE;
    const std::size_t read = std::min(in.size(), size - gathered_);
    std::copy_n(in.begin(), read, &head_[gathered_]);
    gathered_ = (gathered_ + read) % size;
    if (gathered_ != 0) return {read, 0, Status::more};
    if (stage_ == Stage::stream_header) return {read, 0, begin_stream()};
    return {read, 0, stage_ == Stage::block_header ? begin_block(size) : end_stream()};
  }

  Status begin_stream() {
    stage_ = Stage::block_header;
    const bool fine = lzma_stream_header_decode(&flags_, head_.data()) == LZMA_OK;
    return fine ? Status::at_boundary : Status::corrupt;
  }

  Status begin_block(std::size_t header_size) {
    stage_ = Stage::block;
    block_ = {};
    block_.version = 1;
    block_.header_size = static_cast<std::uint32_t>(header_size);
    block_.check = flags_.check;
    block_.filters = filters_.data();
    if (lzma_block_header_decode(&block_, nullptr, head_.data()) != LZMA_OK) return Status::corrupt;
    const bool fine = lzma_raw_decoder_memusage(filters_.data()) <= 1U << max_window_log &&
                      lzma_block_decoder(&stream_, &block_) == LZMA_OK;
    for (lzma_filter& filter : filters_) std::free(std::exchange(filter.options, nullptr));
    return status_of(false, fine);
  }

  Status read_block() {
    const lzma_ret code = lzma_code(&stream_, LZMA_RUN);
    if (code != LZMA_STREAM_END) return status_of(false, code == LZMA_OK || code == LZMA_BUF_ERROR);
    stage_ = Stage::block_header;
    note_block(lzma_block_unpadded_size(&block_), block_.uncompressed_size);
    return Status::at_boundary;
  }

  void note_block(std::uint64_t unpadded, std::uint64_t plain) {
    if (from_start_) {
      fits_index_ &= lzma_index_hash_append(index_, unpadded, plain) == LZMA_OK;
    } else {
      sizes_.push_back({unpadded, plain});
    }
  }

  Step read_index(Bytes in) {
    std::size_t read = 0;
    const lzma_ret code = lzma_index_hash_decode(index_, in.data(), &read, in.size());
    if (code == LZMA_STREAM_END) stage_ = Stage::stream_footer;
    return {read, 0, status_of(false, fits_index_ && (code == LZMA_OK || code == LZMA_STREAM_END))};
  }

  Status end_stream() const {
    lzma_stream_flags footer{};
    const bool fine = lzma_stream_footer_decode(&footer, head_.data()) == LZMA_OK &&
                      footer.backward_size == lzma_index_hash_size(index_) &&
                      lzma_stream_flags_compare(&flags_, &footer) == LZMA_OK;
    return status_of(fine, fine);
  }

  Stage stage_;
  bool from_start_;
  std::array<std::uint8_t, LZMA_BLOCK_HEADER_SIZE_MAX> head_{};
  std::size_t gathered_ = 0;
  lzma_stream_flags flags_{};
  std::array<lzma_filter, LZMA_FILTERS_MAX + 1> filters_{};
  lzma_block block_{};
  lzma_stream stream_{};
  lzma_index_hash* index_ = lzma_index_hash_init(nullptr, nullptr);
  bool fits_index_ = true;
  std::vector<std::array<std::uint64_t, 2>> sizes_;
};

}  // namespace

const Packing xz{
    "xz",
    [](std::uint64_t state) -> std::unique_ptr<Codec> { return std::make_unique<XzCodec>(state); },
    [](const Search& search) { return search.scan(XzCodec::match); }};

}  // namespace flowtab::unpack
