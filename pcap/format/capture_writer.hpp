#pragma once

#include <future>
#include <vector>

#include "pcap/format/capture_reader.hpp"
#include "support/byte_buffer.hpp"
#include "support/output_file.hpp"

namespace flowtab {

/// Writes frames that were read from captures, unchanged and with times in nanoseconds: as pcap if
/// the path ends in .pcap, .cap or .dmp, before any .gz or .zst, and else as pcapng.
///
/// In pcapng the frames of one input keep their interfaces' numbers and names. Those of several
/// have no names, and take another number where two inputs give the same one different link types.
class CaptureWriter {
 public:
  using Interfaces = std::span<const CaptureInterface>;

  /// Throws Failure, as do `write` and `commit`.
  CaptureWriter(const std::string& path, bool from_one_input);

  bool has_comments() const { return is_pcapng_; }

  /// `interfaces` are those of the frame's input, if it describes any.
  void write(const Frame& frame, Interfaces interfaces, std::string_view comment);

  void commit();
  /// In place of `commit`: leaves the path as it was.
  void discard();

 private:
  void begin_pcap(LinkType link);
  void write_pcap(const Frame& frame);

  void begin_section();
  void describe(LinkType link, std::string_view name);
  std::uint32_t interface_for(const Frame& frame, Interfaces interfaces);
  void write_pcapng(const Frame& frame, std::uint32_t interface, std::string_view comment);

  void hand_over();

  bool is_pcapng_;
  bool from_one_input_;
  std::vector<CaptureInterface> described_;  // in this section; pcap's header is one
  OutputFile file_;
  ByteBuffer filling_;
  // Another thread compresses and writes these meanwhile.
  ByteBuffer leaving_;
  std::future<void> written_;
};

}  // namespace flowtab
