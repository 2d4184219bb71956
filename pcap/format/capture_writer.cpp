#include "pcap/format/capture_writer.hpp"

#include <fmt/core.h>

#include "dataplane/decode/link_types.hpp"
#include "pcap/format/pcapng_blocks.hpp"

namespace flowtab {
namespace {

constexpr std::size_t bytes_per_write = std::size_t{1} << 20;
// More than a block's head and tail, its options' heads and all its padding.
constexpr std::size_t block_overhead = 64;

bool is_pcap_name(std::string_view path) {
  path.remove_suffix(compression_suffix(path).size());
  return path.ends_with(".pcap") || path.ends_with(".cap") || path.ends_with(".dmp");
}

std::uint8_t* put_padded(std::uint8_t* at, const void* bytes, std::size_t size) {
  store_le(at + (size / 4 * 4), std::uint32_t{0});
  if (size != 0) std::memcpy(at, bytes, size);
  return at + ((size + 3) / 4 * 4);
}

std::uint8_t* put_option(std::uint8_t* at, std::uint16_t code, std::string_view value) {
  if (value.empty()) return at;
  at = store_le(store_le(at, code), static_cast<std::uint16_t>(value.size()));
  return put_padded(at, value.data(), value.size());
}

/// `put_body` writes the fixed fields and the options, with `variable` bytes of data and text.
template <class PutBody>
void append_block(ByteBuffer& out, std::uint32_t type, std::size_t variable, PutBody put_body) {
  std::uint8_t* const start = out.room_for(variable + block_overhead);
  std::uint8_t* const end = store_le(put_body(start + 8), std::uint32_t{0});  // opt_endofopt
  const auto size = static_cast<std::uint32_t>(end + 4 - start);
  store_le(store_le(start, type), size);
  out.written_to(store_le(end, size));
}

}  // namespace

CaptureWriter::CaptureWriter(const std::string& path, bool from_one_input)
    : is_pcapng_(!is_pcap_name(path)), from_one_input_(from_one_input), file_(path) {
  if (is_pcapng_) begin_section();
}

void CaptureWriter::write(const Frame& frame, Interfaces interfaces, std::string_view comment) {
  if (is_pcapng_) {
    write_pcapng(frame, interface_for(frame, interfaces), comment);
  } else {
    write_pcap(frame);
  }
  if (filling_.size() >= bytes_per_write) hand_over();
}

void CaptureWriter::begin_pcap(LinkType link) {
  constexpr std::uint32_t nanosecond_magic = 0xa1b23c4d;
  constexpr std::uint32_t version_2_4 = 0x00040002;
  const std::array<std::uint32_t, 6> header{nanosecond_magic, version_2_4, 0, 0,
                                            usual_snap_limit, link};
  filling_.written_to(store_le(filling_.room_for(sizeof header), header));
  described_.push_back({link, ""});
}

void CaptureWriter::write_pcap(const Frame& frame) {
  const auto refuse = [](const std::string& what) {
    throw Failure(fmt::format("pcap cannot hold {}; give --write a name with .pcapng", what));
  };
  if (described_.empty()) begin_pcap(frame.link);
  if (frame.link != described_.front().link) {
    refuse(fmt::format("packets of two link types, {} and {}",
                       link_type_name(described_.front().link), link_type_name(frame.link)));
  }
  if (frame.captured > usual_snap_limit) {
    refuse(fmt::format("a packet of {} bytes", frame.captured));
  }
  const std::uint64_t seconds = frame.time / ns_per_second;
  if (seconds > UINT32_MAX) refuse("a packet's time after the year 2106");
  const std::array header{static_cast<std::uint32_t>(seconds),
                          static_cast<std::uint32_t>(frame.time % ns_per_second), frame.captured,
                          frame.wire_length};
  std::uint8_t* const at = store_le(filling_.room_for(sizeof header + frame.captured), header);
  filling_.written_to(std::copy_n(frame.data, frame.captured, at));
}

void CaptureWriter::begin_section() {
  constexpr std::string_view application = "flowtab extract";
  constexpr std::uint32_t version_1_0 = 1;
  constexpr std::int64_t unknown_length = -1;
  append_block(filling_, pcapng::section_header, application.size(), [&](std::uint8_t* at) {
    at = store_le(store_le(store_le(at, pcapng::byte_order_magic), version_1_0), unknown_length);
    return put_option(at, pcapng::shb_userappl, application);
  });
  described_.clear();
}

void CaptureWriter::describe(LinkType link, std::string_view name) {
  constexpr std::uint32_t no_snap_length = 0;
  constexpr std::string_view nine_decimals = "\x09";
  append_block(filling_, pcapng::interface_description, name.size(), [&](std::uint8_t* at) {
    at = store_le(store_le(at, std::uint32_t{link}), no_snap_length);
    return put_option(put_option(at, pcapng::if_name, name), pcapng::if_tsresol, nine_decimals);
  });
  described_.push_back({link, std::string(name)});
}

std::uint32_t CaptureWriter::interface_for(const Frame& frame, Interfaces interfaces) {
  const auto name_at = [&](std::size_t id) {
    return from_one_input_ && id < interfaces.size() ? interfaces[id].name : std::string_view();
  };
  const std::size_t own = frame.interface;
  if (own < described_.size()) {
    if (described_[own].link == frame.link && described_[own].name == name_at(own)) {
      return frame.interface;
    }
    // Inputs that overlap in time would need a new section for nearly every packet.
    if (!from_one_input_) {
      const auto other = std::ranges::find(described_, frame.link, &CaptureInterface::link);
      const auto id = static_cast<std::uint32_t>(other - described_.begin());
      if (other == described_.end()) describe(frame.link, "");
      return id;
    }
    begin_section();
  }
  for (std::size_t id = described_.size(); id <= own; ++id) {
    describe(id < interfaces.size() ? interfaces[id].link : frame.link, name_at(id));
  }
  return frame.interface;
}

void CaptureWriter::write_pcapng(const Frame& frame, std::uint32_t interface,
                                 std::string_view comment) {
  const std::array fields{interface, static_cast<std::uint32_t>(frame.time >> 32),
                          static_cast<std::uint32_t>(frame.time), frame.captured,
                          frame.wire_length};
  const auto put_body = [&](std::uint8_t* at) {
    at = put_padded(store_le(at, fields), frame.data, frame.captured);
    return put_option(at, pcapng::opt_comment, comment);
  };
  append_block(filling_, pcapng::enhanced_packet, frame.captured + comment.size(), put_body);
}

void CaptureWriter::hand_over() {
  if (written_.valid()) written_.get();
  std::swap(filling_, leaving_);
  filling_.clear();
  written_ = std::async(std::launch::async, [this] { file_.write(leaving_.view()); });
}

void CaptureWriter::commit() {
  // libpcap refuses a file that has no link type, even with no packets in it.
  if (described_.empty()) is_pcapng_ ? describe(link_ethernet, "") : begin_pcap(link_ethernet);
  if (written_.valid()) written_.get();
  file_.write(filling_.view());
  file_.commit();
}

void CaptureWriter::discard() {
  if (written_.valid()) written_.wait();
  file_.discard();
}

}  // namespace flowtab
