#include "support/page_warmer.hpp"

#include <sys/mman.h>

#include <condition_variable>
#include <deque>
#include <span>
#include <thread>

#include "support/last_catch.hpp"
#include "support/threads.hpp"

namespace flowtab {
namespace {

class PageWarmer {
 public:
  void add(std::span<char> pages) {
    const std::lock_guard lock(mutex_);
    if (waiting_.size() == 8) waiting_.pop_front();  // its writer has got there first
    waiting_.push_back(pages);
    added_.notify_one();
  }

 private:
  void run(const std::stop_token& stop) {
    name_thread("flowtab-pages");
    std::unique_lock lock(mutex_);
    while (added_.wait(lock, stop, [&] { return !waiting_.empty(); }) && !stop.stop_requested()) {
      const std::span<char> pages = waiting_.front();
      waiting_.pop_front();
      lock.unlock();
      madvise(pages.data(), pages.size(), MADV_POPULATE_WRITE);  // Linux 5.14 has it
      lock.lock();
    }
  }

  std::mutex mutex_;
  std::condition_variable_any added_;
  std::deque<std::span<char>> waiting_;
  std::jthread thread_{[this](const std::stop_token& stop) {
    with_last_catch("warming pages", [&] { run(stop); });
  }};
};

}  // namespace

void warm_pages(const void* start, std::size_t bytes) {
  static PageWarmer warmer;
  const std::size_t into_page = reinterpret_cast<std::uintptr_t>(start) % 4096;
  warmer.add({static_cast<char*>(const_cast<void*>(start)) - into_page, bytes + into_page});
}

}  // namespace flowtab
