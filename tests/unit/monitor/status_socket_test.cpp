#include "monitor/status_socket.hpp"

#include <gtest/gtest.h>

#include <stdexcept>

namespace flowtab {
namespace {

TEST(StatusSocket, OutlivesAPageThatThrowsAndSendsALongOneWhole) {
  const std::string path = testing::TempDir() + "flowtab-status-" + std::to_string(getpid());
  std::string page(1 << 20, 'x');  // more than a socket's buffer
  const StatusSocket socket(path, [&page, first = true]() mutable {
    if (std::exchange(first, false)) throw std::runtime_error("as the test asks");
    return page;
  });
  EXPECT_EQ(read_status_socket(path), "");
  EXPECT_TRUE(read_status_socket(path) == page);
}

}  // namespace
}  // namespace flowtab
