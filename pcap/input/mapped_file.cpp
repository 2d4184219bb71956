#include "pcap/input/mapped_file.hpp"

#include <sys/mman.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <csignal>
#include <mutex>

#include "support/errors.hpp"

namespace flowtab {
namespace {

constexpr std::size_t window_bytes = std::size_t{16} << 20;
constexpr std::size_t huge_page = std::size_t{2} << 20;

// The windows that the SIGBUS handler may mend. It can take no lock, hence the fixed array.
struct Guard {
  std::atomic<bool> taken;
  std::atomic<std::uint8_t*> begin;
  std::atomic<std::uint8_t*> end;
  std::atomic<bool> tripped;
};
std::array<Guard, 1024> guards;
const auto page = static_cast<std::size_t>(sysconf(_SC_PAGESIZE));

void on_bus_error(int number, siginfo_t* info, void* /*context*/) {
  auto* const address = static_cast<std::uint8_t*>(info->si_addr);
  for (Guard& guard : guards) {
    std::uint8_t* const begin = guard.begin;
    if (begin == nullptr || address < begin || address >= guard.end) continue;
    std::uint8_t* const from = begin + (static_cast<std::size_t>(address - begin) / page * page);
    guard.tripped = true;
    if (mmap(from, static_cast<std::size_t>(guard.end - from), PROT_READ,
             MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0) != MAP_FAILED) {
      return;
    }
  }
  std::signal(number, SIG_DFL);  // not ours: the access repeats, and ends the process
}

Guard& take_guard() {
  static std::once_flag installed;
  std::call_once(installed, [] {
    struct sigaction action{};
    action.sa_sigaction = on_bus_error;
    action.sa_flags = SA_SIGINFO;
    sigaction(SIGBUS, &action, nullptr);
  });
  for (Guard& guard : guards) {
    if (guard.taken.exchange(true)) continue;
    guard.tripped = false;
    return guard;
  }
  throw Failure("too many captures are open at once; merge some with mergecap");
}

class MappedFile final : public ByteSource {
 public:
  explicit MappedFile(Descriptor file) : file_(std::move(file)), guard_(take_guard()) {}
  ~MappedFile() override {
    unmap();
    guard_.taken = false;
  }

 private:
  Bytes refill(std::size_t wanted) override {
    struct stat status{};
    if (fstat(file_.get(), &status) != 0) throw Damage("reading failed: " + error_text());
    const auto size = static_cast<std::uint64_t>(status.st_size);
    if (size < known_size_) throw Damage("the file shrank while it was being read");
    if (guard_.tripped)
      throw Damage("the file shrank, or the disk failed, while it was being read");
    known_size_ = size;
    if (offset() + window().size() == size) return window();

    unmap();
    const std::uint64_t start = offset() / huge_page * huge_page;
    const std::size_t skipped = offset() - start;
    // The first window is small, because listing a folder reads only the first packet of each file.
    const std::size_t ahead = offset() == 0 ? window_bytes / 256 : window_bytes;
    const std::size_t length = std::min(size - start, std::max(skipped + wanted, ahead));
    void* pages = mmap(nullptr, length, PROT_READ, MAP_SHARED | MAP_POPULATE, file_.get(),
                       static_cast<off_t>(start));
    if (pages == MAP_FAILED) throw Damage("mapping the file failed: " + error_text());
    auto* const bytes = static_cast<std::uint8_t*>(pages);
    guard_.end = bytes + length;
    guard_.begin = bytes;
    return {bytes + skipped, length - skipped};
  }

  void unmap() {
    if (std::uint8_t* begin = guard_.begin.exchange(nullptr)) {
      munmap(begin, static_cast<std::size_t>(guard_.end - begin));
    }
  }

  Descriptor file_;
  Guard& guard_;
  std::uint64_t known_size_ = 0;
};

}  // namespace

bool can_map(const Descriptor& file) {
  void* pages = mmap(nullptr, page, PROT_READ, MAP_SHARED, file.get(), 0);
  return pages != MAP_FAILED && munmap(pages, page) == 0;
}

std::unique_ptr<ByteSource> map_file(Descriptor file) {
  return std::make_unique<MappedFile>(std::move(file));
}

}  // namespace flowtab
