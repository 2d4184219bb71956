#include "pcap/extract/extract.hpp"

#include <bitset>

#include "flowtable/table/choice_table.hpp"
#include "record/digits.hpp"
#include "record/protocol_names.hpp"
#include "support/stop.hpp"

namespace flowtab {
namespace {

[[noreturn]] void fail_as_changed() {
  throw Failure("a capture changed between the two readings of it; extract from a copy");
}

struct NumberedRecord {
  std::uint64_t number;  // from 1, in the order of their first packets
  WantedRecord record;
};

/// Such as "record 3: tcp 192.0.2.1:50000 > 198.51.100.7:443, first_time 1700000000.000000000".
class RecordComment {
 public:
  /// Lasts until the next call.
  std::string_view of(const NumberedRecord& owner) {
    if (std::exchange(number_, owner.number) != owner.number) compose(owner.record);
    return {reinterpret_cast<const char*>(text_.data()), size_};
  }

 private:
  static std::uint8_t* put(std::uint8_t* at, std::string_view text) {
    return static_cast<std::uint8_t*>(mempcpy(at, text.data(), text.size()));
  }

  static std::uint8_t* put_end(std::uint8_t* at, const Address& address, std::uint16_t port,
                               bool ipv6) {
    at = ipv6 ? put(put_ipv6(put(at, "["), address), "]") : put_ipv4(at, address.data());
    return put_number(put(at, ":"), port);
  }

  void compose(const WantedRecord& record) {
    const FiveTuple& tuple = record.tuple;
    std::uint8_t* at = put(put_number(put(text_.data(), "record "), number_), ": ");
    at = put(put(at, protocol_name(tuple.proto)), " ");
    at = put(put_end(at, tuple.src, tuple.src_port, tuple.ipv6), " > ");
    at = put(put_end(at, tuple.dst, tuple.dst_port, tuple.ipv6), ", first_time ");
    size_ = static_cast<std::size_t>(put_time(at, record.first_time) - text_.data());
  }

  std::uint64_t number_ = 0;
  std::array<std::uint8_t, 200 + digit_slack> text_{};
  std::size_t size_ = 0;
};

/// Says which wanted record each frame belongs to. It holds a record only from its first packet to
/// its last, so it never has more of them than the meters had flows.
class PacketPicker {
 public:
  PacketPicker(Decoder& decoder, WantedRecords& wanted) : decoder_(decoder), wanted_(wanted) {}

  bool done() const { return wanted_.empty() && ended_ == begun_; }

  /// Calls `take(frame, owner)` in order for those that have an owner.
  template <class Take>
  void pick(std::span<const Frame> frames, Take take) {
    // Also while no record is open, since fragments and copies depend on earlier frames.
    batch_.clear();
    decoder_.decode(frames, batch_);
    const std::uint64_t first = std::exchange(next_frame_, next_frame_ + frames.size());
    for (; !wanted_.empty() && wanted_.front().first_frame < next_frame_; wanted_.pop()) {
      const std::size_t place = wanted_.front().first_frame - first;
      begins_.set(place);
      owners_[place] = {++begun_, wanted_.front()};
    }
    if (ended_ == begun_) return;
    batch_.for_each_list(
        [&](auto packets, const PacketDetail* /*details*/) { this->find_owners(packets, first); });
    if (begins_.any()) fail_as_changed();
    if (owned_.none()) return;
    for (std::size_t place = 0; place < frames.size(); ++place) {
      if (owned_[place]) take(frames[place], owners_[place]);
    }
    owned_.reset();
  }

 private:
  static constexpr std::size_t most_frames = CaptureFile::max_frames;

  template <std::size_t N>
  struct OpenRecord {
    flowtable::Key<N> key;
    std::uint8_t source;  // the end of the key that the record calls so
    std::uint64_t packets_left;
    std::uint64_t number;
    std::uint64_t first_time;
  };
  template <std::size_t N>
  using Table = flowtable::ChoiceTable<OpenRecord<N>>;
  template <std::size_t N>
  using MaybeTable = std::unique_ptr<Table<N>>;

  template <std::size_t N>
  Table<N>& table_with_room() {
    constexpr std::uint32_t first_capacity = 1 << 12;
    MaybeTable<N>& table = std::get<MaybeTable<N>>(tables_);
    if (!table) {
      flowtable::RandomSource random;
      table = std::make_unique<Table<N>>(first_capacity, 2, flowtable::Family::tabulation, random);
    }
    if (table->size() + most_frames > table->capacity()) table->grow(2 * table->capacity());
    return *table;
  }

  template <std::size_t N>
  static OpenRecord<N> opened(const flowtable::Key<N>& key, const NumberedRecord& owner) {
    for (std::uint8_t source = 0; source < 2; ++source) {
      FiveTuple tuple{};
      unpack_key(key, tuple, source);
      if (tuple == owner.record.tuple) {
        return {key, source, owner.record.packets, owner.number, owner.record.first_time};
      }
    }
    fail_as_changed();
  }

  template <std::size_t N>
  void find_owners(std::span<const Packet<N>> packets, std::uint64_t first_frame) {
    Table<N>& table = table_with_room<N>();
    const std::uint64_t* const frames = batch_.list<N>().frame_numbers();
    table.find_burst(packets, [&](const Packet<N>& packet, std::uint32_t entry, const auto& probe) {
      const std::size_t place = frames[&packet - packets.data()] - first_frame;
      NumberedRecord& owner = owners_[place];
      if (begins_[place]) {
        if (entry != Table<N>::none) fail_as_changed();
        begins_[place] = false;
        entry = table.insert(packet.key, probe);
        table[entry] = opened(packet.key, owner);
      } else if (entry != Table<N>::none) {
        owner.number = table[entry].number;
        owner.record.first_time = table[entry].first_time;
        unpack_key(packet.key, owner.record.tuple, table[entry].source);
      } else {
        return;
      }
      owned_[place] = true;
      if (--table[entry].packets_left != 0) return;
      table.erase(entry);
      ++ended_;
    });
  }

  Decoder& decoder_;
  WantedRecords& wanted_;
  PerKeySize<MaybeTable> tables_;
  std::uint64_t next_frame_ = 0;
  std::uint64_t begun_ = 0;
  std::uint64_t ended_ = 0;

  // Of the frames in hand, by their places.
  PacketBatch batch_{most_frames};
  std::bitset<most_frames> begins_;
  std::bitset<most_frames> owned_;
  std::array<NumberedRecord, most_frames> owners_{};
};

}  // namespace

std::uint64_t extract(CaptureStream& stream, Decoder& decoder, WantedRecords& wanted,
                      CaptureWriter& writer, const std::function<void()>& progress) {
  constexpr std::uint64_t batches_per_progress = 256;
  PacketPicker picker(decoder, wanted);
  RecordComment comment;
  std::uint64_t packets = 0;
  for (std::uint64_t batches = 0; !picker.done(); ++batches) {
    const std::span<const Frame> frames = stream.next();
    if (stop_requested()) throw Failure("interrupted before all packets were written");
    if (frames.empty()) fail_as_changed();
    const CaptureWriter::Interfaces interfaces = stream.interfaces();
    picker.pick(frames, [&](const Frame& frame, const NumberedRecord& owner) {
      writer.write(frame, interfaces, writer.has_comments() ? comment.of(owner) : "");
      ++packets;
    });
    if (batches % batches_per_progress == 0) progress();
  }
  return packets;
}

}  // namespace flowtab
