#pragma once

#include <climits>
#include <memory>

#include "output/sink/sink.hpp"
#include "support/output_file.hpp"

namespace flowtab {

/// Standard output, a pipe or a device.
class StreamSink final : public Sink {
 public:
  // A pipe takes PIPE_BUF bytes whole or not at all, so a probe that gives up cuts no record.
  StreamSink(const std::string& path, bool live, Clock& clock)
      : Sink({.name = path,
              .message_bytes = live && compression_suffix(path).empty() ? PIPE_BUF : 65535U,
              .is_local = true},
             clock),
        compress_(compressor_for(path)) {}

  Stream open() override {
    guarded([&] { stream_ = std::make_unique<OutputStream>(traits().name); });
    return {};
  }

  bool send(Messages& unsent, bool /*last*/) override {
    guarded([&] {
      while (!held().empty() || !unsent.empty()) {
        if (held().empty()) {
          rest_ = unsent.front().bytes.view();
          if (compress_) rest_ = compress_(take(unsent).bytes.view());
        }
        const std::size_t count = stream_->write_some(rest_);
        // A message that is not begun stays with the sender, which then sees that it has to wait.
        if (count == 0 && !rest_.empty()) return;
        if (held().empty()) take(unsent);
        if (count != 0) note_alive();
        rest_.remove_prefix(count);
        if (!rest_.empty()) return;
        confirm_oldest(1);
      }
    });
    return true;
  }

  void wait(Duration most) override { stream_->wait(most); }
  void close(bool /*last*/) override {}

 private:
  template <class Step>
  void guarded(Step step) {
    try {
      step();
    } catch (const ReaderGone& gone) {
      throw Fault(Fault::Kind::reader_gone, EPIPE, gone.what());
    } catch (const Failure& failure) {
      throw Fault(Fault::Kind::lasting, 0, failure.what());
    }
  }

  Compressor compress_;
  std::unique_ptr<OutputStream> stream_;
  std::string_view rest_;  // of the message that is held
};

}  // namespace flowtab
