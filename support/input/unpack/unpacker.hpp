#pragma once

#include "support/input/unpack/codec.hpp"

namespace flowtab::unpack {

/// Unpacks a source in order, over any number of members. For one thread at a time.
class Unpacker {
 public:
  /// The source's first byte lies at `start`. One that starts within a member ends with it.
  Unpacker(const Packing& packing, std::unique_ptr<ByteSource> packed, Boundary start = {});

  /// How many bytes it wrote, which may be 0; absent at the end. It never goes past a boundary.
  /// Throws Damage.
  std::optional<std::size_t> step(Out out);

  /// For a plain file, at their start: goes on from their end.
  void pass_over(const Parts& parts);
  void describe(Parts& parts) const;

  const Packing& packing() const { return packing_; }
  std::shared_ptr<const PlainFile> file() const { return packed_->plain_file(); }

  /// How far it has come.
  struct Progress {
    std::uint64_t position = 0;
    std::uint64_t size = 0;  ///< of all the output
    bool at_boundary = true;
    Boundary boundary;  ///< the latest
    Boundary part_end;  ///< the latest that came after any output
    /// The output of the largest of the recent parts; 0 until one has ended.
    std::uint64_t part_size = 0;
  };
  const Progress& progress() const { return progress_; }

 private:
  void seek();
  bool skip_padding();
  void reach_boundary(std::uint64_t state);
  Damage damage(const char* what) const;

  const Packing& packing_;
  std::unique_ptr<ByteSource> packed_;
  Boundary start_;
  std::unique_ptr<Codec> codec_;
  Progress progress_;
  std::uint64_t size_at_boundary_ = 0;
  bool corrupt_ = false;
  bool ended_ = false;
};

}  // namespace flowtab::unpack
