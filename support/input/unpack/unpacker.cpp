#include "support/input/unpack/unpacker.hpp"

#include <algorithm>

namespace flowtab::unpack {

Unpacker::Unpacker(const Packing& packing, std::unique_ptr<ByteSource> packed, Boundary start)
    : packing_(packing), packed_(std::move(packed)), start_(start) {
  progress_.position = start.position;
  progress_.boundary = start;
  if (start.state != 0) codec_ = packing.make_codec(start.state);
}

std::optional<std::size_t> Unpacker::step(Out out) {
  if (corrupt_) throw damage("is corrupt, or needs a window over 256 MiB");
  if (ended_) return std::nullopt;
  seek();
  const bool has_input = packed_->ensure(1);
  if (!codec_) {
    if (!has_input) return std::nullopt;
    if (skip_padding()) return 0;
    codec_ = packing_.make_codec(0);
  }
  using Status = Codec::Status;
  const Codec::Step step = codec_->step(packed_->window(), out);
  packed_->consume(step.read);
  progress_.position += step.read;
  progress_.size += step.written;
  progress_.at_boundary = false;
  corrupt_ = step.status == Status::corrupt;
  if (step.status == Status::at_boundary) {
    reach_boundary(codec_->state());
  } else if (step.status == Status::member_ended && start_.state != 0) {
    ended_ = true;
  } else if (step.status == Status::member_ended) {
    codec_.reset();
    reach_boundary(0);
  } else if (step.status == Status::more && step.written == 0 && !has_input) {
    throw damage("ends early");
  }
  return step.written;
}

// What a library gives before it notices damage may depend on where its input is cut. So after
// `pass_over` the reads begin where they would have without it.
void Unpacker::seek() {
  constexpr std::uint64_t read_size = std::uint64_t{128} << 10;  // that of ByteSource
  const std::uint64_t offset = progress_.position - start_.position;
  if (offset == packed_->offset()) return;
  const std::uint64_t aligned = offset / read_size * read_size;
  if (aligned > packed_->offset()) packed_->skip(aligned - packed_->offset());
  packed_->ensure(1);
  packed_->skip(offset - packed_->offset());
}

// Tapes and xz pad members with zeros, which no member starts with.
bool Unpacker::skip_padding() {
  const std::string_view window = as_text(packed_->window());
  const std::size_t zeros = std::min(window.find_first_not_of('\0'), window.size());
  packed_->consume(zeros);
  progress_.position += zeros;
  progress_.boundary.position = progress_.position;
  return zeros != 0;
}

void Unpacker::reach_boundary(std::uint64_t state) {
  progress_.at_boundary = true;
  progress_.boundary = {progress_.position, state};
  const std::uint64_t size = progress_.size - std::exchange(size_at_boundary_, progress_.size);
  if (size == 0) return;
  progress_.part_end = progress_.boundary;
  progress_.part_size = std::max(size, progress_.part_size - (progress_.part_size / 8));
}

void Unpacker::pass_over(const Parts& parts) {
  if (codec_) codec_->pass_over(parts);
  for (const InputBlock& block : parts.blocks) progress_.size += block.size;
  size_at_boundary_ = progress_.size;
  progress_.position = parts.end.position;
  progress_.boundary = progress_.part_end = parts.end;
  if (parts.part_size != 0) progress_.part_size = parts.part_size;
}

void Unpacker::describe(Parts& parts) const {
  parts.start = start_;
  parts.end = progress_.boundary;
  parts.part_size = progress_.part_size;
  if (codec_) codec_->describe(parts);
}

Damage Unpacker::damage(const char* what) const {
  return Damage("the " + std::string(packing_.name) + " stream " + what);
}

}  // namespace flowtab::unpack
