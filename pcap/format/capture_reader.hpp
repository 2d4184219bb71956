#pragma once

#include <memory>
#include <span>
#include <string>

#include "pcap/format/pcap_layout.hpp"
#include "pcap/format/record_parser.hpp"
#include "support/errors.hpp"

namespace flowtab {

/// A pcapng block, or a pcap record, that claims to be longer than this is damage.
constexpr std::size_t max_block_bytes = std::size_t{16} << 20;
/// libpcap's MAXIMUM_SNAPLEN.
constexpr std::uint32_t usual_snap_limit = 262144;

/// The input is empty, or in no format that flowtab reads. The message follows the file's name.
struct NotACapture : Failure {
  using Failure::Failure;
};

struct CaptureInterface {
  LinkType link;
  std::string name;
};

class CaptureReader {
 public:
  virtual ~CaptureReader() = default;

  /// Fills some of `frames`, all but their `clock`, and returns how many: 0 at the end. They point
  /// into the source, and are valid until the next call. Throws Damage, with the source's offset at
  /// the bad record, once every frame before it has been returned.
  virtual std::size_t read(std::span<Frame> frames) = 0;

  /// For the records from the source's offset on.
  virtual std::shared_ptr<const RecordParser> parser() const = 0;

  /// Null unless this is a little-endian pcap file of Ethernet.
  virtual const PcapLayout* common_layout() const { return nullptr; }

  /// Records were parsed elsewhere, and skipped in the source. This was their last frame.
  virtual void go_on_after(const Frame& /*last*/) {}

  /// Those of the frames last read, by Frame::interface. Only pcapng describes any.
  virtual std::span<const CaptureInterface> interfaces() const { return {}; }
};

/// Tells the format from the first bytes. The source must outlive the reader.
/// Throws NotACapture or Damage.
std::unique_ptr<CaptureReader> open_reader(ByteSource& source);

/// Each gives null unless the source's first four bytes, which must be at hand, are its format's.
std::unique_ptr<CaptureReader> open_pcap(ByteSource& source);
std::unique_ptr<CaptureReader> open_pcapng(ByteSource& source);

/// By its magic number, which may be that of a format that flowtab cannot read. Throws Damage.
bool looks_like_capture(ByteSource& source);

}  // namespace flowtab
