#include "output/zeek/file_packer.hpp"

#include <fcntl.h>
#include <fmt/core.h>

#include "support/last_catch.hpp"
#include "support/output_file.hpp"
#include "support/threads.hpp"

namespace flowtab::zeek {

FilePacker::~FilePacker() {
  std::unique_lock lock(mutex_);
  stopped_ = SteadyClock::now();
  lock.unlock();
  wake_.notify_one();
  if (thread_.joinable()) thread_.join();
}

void FilePacker::add(std::string path) {
  const std::lock_guard lock(mutex_);
  waiting_.push_back(std::move(path));
  wake_.notify_one();
  if (thread_.joinable()) return;
  thread_ = std::thread([this] { with_last_catch("compressing logs", [this] { run(); }); });
}

void FilePacker::run() {
  name_thread("flowtab-pack");
  for (;;) {
    std::unique_lock lock(mutex_);
    wake_.wait(lock, [&] { return stopped_ || !waiting_.empty(); });
    if (waiting_.empty()) return;
    const std::string path = std::move(waiting_.front());
    waiting_.pop_front();
    lock.unlock();
    try {
      pack(path);
    } catch (const std::exception& error) {
      unlink((path + suffix_ + ".partial").c_str());
      warn(fmt::format("'{}' stays uncompressed: {}", path, error.what()));
    }
  }
}

void FilePacker::pack(const std::string& path) {
  const Descriptor plain(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!plain) throw Failure(error_text());
  OutputFile packed(path + suffix_, OutputFile::Mode::replace_patiently);
  std::string block(std::size_t{1} << 20, '\0');
  for (ssize_t size = 0; (size = read(plain.get(), block.data(), block.size())) != 0;) {
    if (size < 0 && errno == EINTR) continue;
    if (size < 0) throw Failure(error_text());
    if (is_out_of_time()) throw Failure("the stop has no time for it; compress it by hand");
    packed.write({block.data(), static_cast<std::size_t>(size)});
  }
  packed.sync();
  packed.commit();
  unlink(path.c_str());
}

bool FilePacker::is_out_of_time() {
  const std::lock_guard lock(mutex_);
  return stopped_ && stop_time_ && SteadyClock::now() - *stopped_ > *stop_time_;
}

}  // namespace flowtab::zeek
