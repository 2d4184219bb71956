#pragma once

// The five libraries are called directly, because libarchive withholds its last buffer of good
// bytes when a stream is cut.

#include <array>
#include <string_view>

#include "support/input/byte_source.hpp"
#include "support/input/plain_file.hpp"

namespace flowtab::unpack {

using Out = std::span<std::uint8_t>;

constexpr int max_window_log = 28;  // bounds a decoder's memory at about 256 MiB

/// A place in a packed file from which it can be unpacked without the data before it. A *part* lies
/// between two: a member, or an independent block within a member of xz or lz4.
struct Boundary {
  std::uint64_t position = 0;
  /// 0 between members. Within one, all that a codec must know to start here.
  std::uint64_t state = 0;

  friend bool operator==(const Boundary&, const Boundary&) = default;
};

/// Whole parts that follow each other, unpacked.
struct Parts {
  Boundary start;
  Boundary end;
  std::vector<InputBlock> blocks;
  std::uint64_t part_size = 0;                      ///< as in Unpacker::Progress
  std::vector<std::array<std::uint64_t, 2>> index;  ///< xz: each block's unpadded and plain size
};

/// Reads one member.
class Codec {
 public:
  enum class Status : std::uint8_t { more, at_boundary, member_ended, corrupt };

  struct Step {
    std::size_t read;
    std::size_t written;
    Status status;
  };

  Codec() = default;
  Codec(const Codec&) = delete;
  Codec& operator=(const Codec&) = delete;
  virtual ~Codec() = default;

  /// One that started within a member ends it after the last block, and checks nothing further.
  virtual Step step(Bytes in, Out out) = 0;

  // For codecs that find boundaries within a member.

  virtual std::uint64_t state() const { return 0; }
  /// Adds what `pass_over` will need to know of the parts that this one has read.
  virtual void describe(Parts& /*parts*/) const {}
  /// At their start: goes on from their end, as if it had read them.
  virtual void pass_over(const Parts& /*parts*/) {}

 protected:
  static Status status_of(bool ended, bool fine) {
    if (ended) return Status::member_ended;
    return fine ? Status::more : Status::corrupt;
  }

  /// ISA-L, liblzma and libbz2 share the shape of their stream structures.
  template <class Stream, class Run>
  static Step run_stream(Stream& stream, Bytes in, Out out, Run run) {
    stream.next_in =
        reinterpret_cast<decltype(stream.next_in)>(const_cast<std::uint8_t*>(in.data()));
    stream.avail_in = static_cast<unsigned>(in.size());
    stream.next_out = reinterpret_cast<decltype(stream.next_out)>(out.data());
    stream.avail_out = static_cast<unsigned>(out.size());
    const Status status = run();
    return {in.size() - stream.avail_in, out.size() - stream.avail_out, status};
  }
};

/// Where to look for a boundary.
struct Search {
  const PlainFile& file;
  Boundary like;  ///< an earlier one, of the kind that is wanted
  std::uint64_t from;
  std::uint64_t until;

  /// No signature is longer.
  static constexpr std::size_t overlap = 64;
  /// The first match's offset within bytes that lie at `position`, or any offset past their end.
  using Matcher = std::size_t (*)(Bytes bytes, std::uint64_t position);

  std::optional<Boundary> scan(Matcher match) const;
};

struct Packing {
  std::string_view name;
  /// Takes a Boundary's state.
  std::unique_ptr<Codec> (*make_codec)(std::uint64_t state);
  /// The first place that looks like a boundary. It is a guess, since data may hold any signature.
  std::optional<Boundary> (*find_boundary)(const Search& search);
};

extern const Packing gzip, zstd, bzip2, xz, lz4;

/// By a file's first four bytes. Null if it is not packed.
const Packing* packing_of(Bytes magic);

inline std::string_view as_text(Bytes bytes) {
  return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
}

}  // namespace flowtab::unpack
