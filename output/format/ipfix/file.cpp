#include "output/format/ipfix/file.hpp"

#include "output/format/ipfix/session.hpp"

namespace flowtab::ipfix {
namespace {

class IpfixFile final : public FileEncoder {
 public:
  explicit IpfixFile(const SessionOptions& options) : options_(options), session_(options) {}

  void start_file(ByteBuffer& out) override {
    session_ = Session(options_);
    session_.write_templates(out);
  }

  void encode(Records records, ByteBuffer& out) override {
    while (!records.empty()) {
      records = records.subspan(session_.write_data(records, max_message_bytes, out));
    }
  }

  std::unique_ptr<FileEncoder> make_packer() const override {
    return std::make_unique<IpfixFile>(options_);
  }

  void pack(Records records, PackedRecords& out) override {
    session_.set_sequence(0);
    FileEncoder::pack(records, out);
    out.data_records = session_.sequence();
  }

  void place(PackedRecords& packed) override {
    for (std::size_t at = 0; at < packed.bytes.size();) {
      std::uint8_t* const message = packed.bytes.data() + at;
      store_be(message + 8, load_be<std::uint32_t>(message + 8) + session_.sequence());
      at += load_be<std::uint16_t>(message + 2);
    }
    session_.set_sequence(session_.sequence() + packed.data_records);
  }

  // A message without data has the sequence number to go on with.
  void pause_file(ByteBuffer& out) override { session_.write_templates(out); }
  void resume_file() override { session_ = Session(options_, last_sequence_); }

  bool has_layout(std::string_view start) const override {
    constexpr std::size_t domain_at = 12;  // after the time and the sequence number
    ByteBuffer ours;
    Session(options_).write_templates(ours);
    return start.size() >= ours.size() && start.starts_with(ours.view().substr(0, 4)) &&
           start.substr(domain_at).starts_with(ours.view().substr(domain_at));
  }

  bool is_lines() const override { return false; }

  bool skip_part(ByteSource& file) override {
    const std::size_t size = file.ensure(16) ? load_be<std::uint16_t>(&file.window()[2]) : 0;
    if (size < 16 || !file.ensure(size)) throw Damage("a message is cut");
    last_sequence_ = load_be<std::uint32_t>(&file.window()[8]);
    file.consume(size);
    return true;
  }

 private:
  SessionOptions options_;
  Session session_;
  std::uint32_t last_sequence_ = 0;
};

}  // namespace

std::unique_ptr<FileEncoder> make_file_encoder(const SessionOptions& options) {
  return std::make_unique<IpfixFile>(options);
}

}  // namespace flowtab::ipfix
